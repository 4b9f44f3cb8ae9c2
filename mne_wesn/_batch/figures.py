"""The figures of a cleaning, as PNG files."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import mne

from .. import viz
from .._formats.files import atomic_write, check_destination
from .._removers.base import Remover

_NAMES = ("network", "convergence", "traces", "patterns", "scalp")


def figure_files(folder: Path) -> list[Path]:
    """Return the files that may be drawn into a folder."""
    return [folder / f"{name}.png" for name in _NAMES]


def check_figures(folder: Path, overwrite: bool) -> None:
    """Refuse, before any work is done, a folder that the figures cannot go to."""
    if folder.exists():
        if not folder.is_dir():
            raise NotADirectoryError(f"{folder} is not a folder.")
        for file in figure_files(folder):
            check_destination(file, overwrite)


def write_figures(
    folder: Path,
    remover: Remover,
    before: mne.io.BaseRaw,
    after: mne.io.BaseRaw,
    overwrite: bool,
) -> list[Path]:
    """Draw what applies to this remover, and return the files written."""
    import matplotlib.pyplot as plt

    plots: dict[str, Callable[..., Any]] = {}
    if remover.exclude:
        plots["patterns"] = remover.plot_patterns
        plots["scalp"] = partial(viz.plot_blink_topomap, before, after)
    distributed: Any = remover
    if getattr(remover, "network", None) is not None:
        plots["network"] = partial(distributed.network.plot, topology=distributed.topology)
        plots["convergence"] = distributed.plot_convergence
    # Last, so that a batch that resumes can tell from it that the set is complete.
    plots["traces"] = partial(viz.plot_overlay, before, after)

    folder.mkdir(parents=True, exist_ok=True)
    plt.switch_backend("agg")
    written = []
    for name, plot in plots.items():
        try:
            fig = plot(show=False)
        except ValueError as error:  # most often, no positions
            warnings.warn(f"No {name} figure: {error}", RuntimeWarning, stacklevel=1)
            continue
        written.append(folder / f"{name}.png")
        with atomic_write(written[-1], overwrite) as path:
            fig.savefig(path, dpi=200)
        plt.close(fig)
    return written
