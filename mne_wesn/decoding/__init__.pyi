from ._attention import Accuracy, decide_attention
from ._envelopes import speech_envelope
from ._preprocessing import preprocess
from ._result import CrossValidation
from ._statistics import PairedTests, chance_level, paired_tests
from ._validation import cross_validate, cross_validate_path

__all__ = [
    "Accuracy",
    "CrossValidation",
    "PairedTests",
    "chance_level",
    "cross_validate",
    "cross_validate_path",
    "decide_attention",
    "paired_tests",
    "preprocess",
    "speech_envelope",
]
