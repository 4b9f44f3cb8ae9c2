"""Decoding a speech envelope from EEG, and from that, whom a listener attends to."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
