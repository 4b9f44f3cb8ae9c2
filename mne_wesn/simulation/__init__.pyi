from ._background import make_eeg
from ._listening import Listener, make_listener
from ._mixture import Mixture
from ._muscle import add_muscle
from ._ocular import add_blinks, add_eye_movements

__all__ = [
    "Listener",
    "Mixture",
    "add_blinks",
    "add_eye_movements",
    "add_muscle",
    "make_eeg",
    "make_listener",
]
