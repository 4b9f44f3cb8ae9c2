"""The demo: its experiments on simulated EEG, and what it says and writes of them."""
