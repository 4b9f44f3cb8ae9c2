from ._autocorrelation import autocorrelation
from ._distortion import mutual_information, spectral_distortion
from ._ratios import artifact_to_residue, signal_to_error
from ._regional import correlation, signal_to_artifact

__all__ = [
    "artifact_to_residue",
    "autocorrelation",
    "correlation",
    "mutual_information",
    "signal_to_artifact",
    "signal_to_error",
    "spectral_distortion",
]
