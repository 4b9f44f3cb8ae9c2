from ._cleaning import plot_blink_topomap, plot_overlay

__all__ = ["plot_blink_topomap", "plot_overlay"]
