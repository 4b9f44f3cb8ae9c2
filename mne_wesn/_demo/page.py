"""One HTML page on the demo, which needs no other file."""

import base64
from collections.abc import Iterable
from html import escape
from pathlib import Path
from string import Template

from .._report.assets import read_asset
from . import summary
from .benefit import BAND, WINDOW
from .experiments import N_NODES, TMAX, TMIN, Results

_FEW_TRIALS = (
    "The cap does no better here because its decoder has more weights than so few trials "
    "can teach. On real EEG, a few nodes usually fall a little short of the cap."
)


def make_page(results: Results, images: Iterable[Path]) -> str:
    """Return the page. Its template names each of the PNG files by its stem."""
    task, (_, benefit), design, blinks = results
    training = blinks.remover.traffic_.training_bits.sum()
    texts = {
        "recording": summary.recording(task),
        "caveat": summary.CAVEAT,
        "cleaning_title": summary.CLEANING,
        "cleaning_text": " ".join(summary.cleaning(benefit)),
        "n_targets": len(benefit.after),
        "band": "{:g}–{:g}".format(*BAND),
        "window": "{:g}–{:g}".format(*WINDOW),
        "least_gain": f"{benefit.gains.min():z.0f}",
        "most_gain": f"{benefit.gains.max():.0f}",
        "best_gain": f"{benefit.best:.1f}",
        "design_title": summary.DESIGN,
        "design_text": " ".join(summary.design(design)),
        "random_score": f"{design.random_score:.2f}",
        "uncleaned_score": f"{design.uncleaned_score:.2f}",
        "few_trials": _FEW_TRIALS * (design.score >= design.cap_score),
        "dcca_title": summary.DCCA,
        "dcca_text": " ".join(summary.dcca(blinks)),
        "training_minutes": f"{training / blinks.compressed_bits_per_second / 60:.0f}",
        "n_nodes": N_NODES,
        "tmin": TMIN,
        "tmax": TMAX,
    }
    return Template(read_asset("demo.html")).substitute(
        {key: escape(str(text)) for key, text in texts.items()},
        **{f"{file.stem}_png": _data_url(file) for file in images},
    )


def _data_url(file: Path) -> str:
    return f"data:image/png;base64,{base64.b64encode(file.read_bytes()).decode()}"
