"""The one bridge between MNE objects and arrays."""
