"""Cleaning the files of a study: inputs, workers, resuming and the summary."""
