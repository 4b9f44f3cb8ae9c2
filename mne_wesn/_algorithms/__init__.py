"""The mathematics, on arrays of (channels, times). Nothing here imports MNE."""
