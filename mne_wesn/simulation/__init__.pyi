from ._background import make_eeg
from ._blinks import add_blinks
from ._mixture import Mixture

__all__ = ["Mixture", "add_blinks", "make_eeg"]
