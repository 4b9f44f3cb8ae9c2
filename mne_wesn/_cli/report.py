"""The HTML report on a cleaning."""

from collections.abc import Sequence
from pathlib import Path

import mne

from .._io.files import atomic_write
from .._io.log import quiet
from .._removers.base import Remover
from .._report.measures import Measures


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
    """Write a report, whole or not at all."""
    import matplotlib.pyplot as plt

    from .. import add_to_report

    plt.switch_backend("agg")
    with quiet():
        report = mne.Report(title=title)
    add_to_report(report, remover, before, after)
    with atomic_write(path, overwrite, inputs) as scratch, quiet():
        report.save(scratch, open_browser=False)
