"""MNE objects as arrays: spans, channels, names and positions. All private MNE use."""
