"""Measures of how well an artifact was removed, and of what that cost the EEG."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
