from ._autocorrelation import autocorrelation
from ._information import mutual_information
from ._ratios import artifact_to_residue, signal_to_error
from ._regional import correlation, signal_to_artifact
from ._spectrum import spectral_distortion

__all__ = [
    "artifact_to_residue",
    "autocorrelation",
    "correlation",
    "mutual_information",
    "signal_to_artifact",
    "signal_to_error",
    "spectral_distortion",
]
