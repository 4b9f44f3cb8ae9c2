"""Artifact removal and node placement for wireless EEG sensor networks."""

from importlib.metadata import version as _version

import lazy_loader as _lazy

__version__ = _version("mne-wesn")

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
