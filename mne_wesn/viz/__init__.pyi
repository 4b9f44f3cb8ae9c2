from ._cleaning import plot_blink_topomap, plot_overlay
from ._decoding import plot_accuracy, plot_window_accuracy
from ._selection import plot_electrode_counts, plot_stability, plot_utility

__all__ = [
    "plot_accuracy",
    "plot_blink_topomap",
    "plot_electrode_counts",
    "plot_overlay",
    "plot_stability",
    "plot_utility",
    "plot_window_accuracy",
]
