"""BrainVision: a header, a list of markers, and a file of samples."""
