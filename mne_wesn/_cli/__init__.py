"""The ``mne-wesn`` command, one module for each subcommand."""
