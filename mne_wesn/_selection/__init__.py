"""Choosing nodes, and reading the EEG and targets that the choice is learnt from."""
