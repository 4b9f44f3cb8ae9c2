"""BIDS: reading a dataset with its sidecars, and writing a derivative."""
