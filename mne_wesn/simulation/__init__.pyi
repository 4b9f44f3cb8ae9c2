from ._background import make_eeg
from ._blinks import add_blinks
from ._eye_movements import add_eye_movements
from ._listening import Listener, make_listener
from ._mixture import Mixture
from ._muscle import add_muscle

__all__ = [
    "Listener",
    "Mixture",
    "add_blinks",
    "add_eye_movements",
    "add_muscle",
    "make_eeg",
    "make_listener",
]
