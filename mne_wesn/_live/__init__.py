"""Cleaning a stream as it arrives, over an emulated radio."""
