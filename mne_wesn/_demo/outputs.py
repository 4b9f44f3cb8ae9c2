"""The files that the demo writes: its recordings, figures, design and page."""

from pathlib import Path

import matplotlib.pyplot as plt

from .._batch.outputs import check_figures, write_figures
from .._formats.files import atomic_write, check_destination
from .._formats.writing import write_recording
from .._quality.cleaning import Cleaning
from .._removers.subtraction import Subtraction
from . import figures
from .experiments import Results
from .page import make_page

# The task and then the blinks, each before and after cleaning.
_RECORDINGS = "task_raw.fif", "task_clean_raw.fif", "blinks_raw.fif", "clean_raw.fif"
# Besides these, there are DCCA's figures as ``clean --figures`` draws them.
_FIGURES = {
    "task_traces.png": figures.plot_traces,
    "task_response.png": figures.plot_response,
    "design.png": lambda results: results.design.plot(show=False),
    "traffic.png": figures.plot_traffic,
}
_DESIGN, _PAGE = "design.json", "index.html"


def prepare(folder: Path, overwrite: bool) -> None:
    """Make the folder, and refuse before any work whatever could not be written."""
    check_figures(folder, overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    for name in (*_RECORDINGS, *_FIGURES, _DESIGN, _PAGE):
        check_destination(folder / name, overwrite)


def write(folder: Path, results: Results, overwrite: bool) -> Path:
    """Write all the files, and return the page."""
    task, cleaned, design, blinks = results
    recordings = task.raw, cleaned.raw, blinks.raw, blinks.clean
    for raw, name in zip(recordings, _RECORDINGS, strict=True):
        write_recording(raw, folder / name, overwrite=overwrite)
    design.save(folder / _DESIGN, overwrite=overwrite)

    plt.switch_backend("agg")
    subtraction = Subtraction(blinks.remover, blinks.raw)
    cleaning = Cleaning(blinks.raw, blinks.clean, subtraction)
    images = write_figures(folder, subtraction, cleaning, overwrite)
    for name, plot in _FIGURES.items():
        fig = plot(results)
        with atomic_write(folder / name, overwrite) as path:
            fig.savefig(path, dpi=150)
        plt.close(fig)
        images.append(folder / name)

    with atomic_write(folder / _PAGE, overwrite) as path:
        path.write_text(make_page(results, images), "utf-8")
    return folder / _PAGE
