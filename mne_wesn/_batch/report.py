"""The HTML report on a cleaning."""

from collections.abc import Sequence
from pathlib import Path

import mne

from .._formats.files import atomic_write
from .._log import quiet
from .._quality.cleaning import Cleaning
from .._quality.measures import Measures
from .._removers.base import Remover


def write_report(
    path: Path,
    title: str,
    remover: Remover,
    before: mne.io.BaseRaw,
    after: mne.io.BaseRaw,
    overwrite: bool,
    inputs: Sequence[Path],
    *,
    events: mne.Annotations | None = None,
    warnings: Sequence[str] = (),
    measures: Measures | None = None,
) -> None:
    """Write a report, whole or not at all.

    ``events`` are those that were removed, ``warnings`` those given meanwhile. The events
    and ``measures`` are worked out again if they are None.
    """
    import matplotlib.pyplot as plt

    from .._quality.section import add_section

    plt.switch_backend("agg")
    with quiet():
        report = mne.Report(title=title)
    cleaning = Cleaning(remover, before, after, events)
    add_section(report, cleaning, warnings=warnings, measures=measures)
    with atomic_write(path, overwrite, inputs) as scratch, quiet():
        report.save(scratch, open_browser=False)
