"""A recording before and after cleaning, and the scores of several removers."""

from collections.abc import Mapping, Sequence

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import signal

from .._checks import check_positive
from .._quality.cleaning import Cleaning
from .._quality.excerpt import NoGoodDataError, most_to_least
from .._recording.channels import Instance
from .._recording.overlap import read_ahead
from .._recording.positions import get_sensors
from .._recording.reader import FilteredReader
from .._recording.recording import Recording
from .._recording.spans import Span
from .._signal.filtering import bandpass, settling_time
from .._typing import Array, Indices
from ._colors import AFTER, BEFORE
from ._figure import PALETTE, finish, get_axes, plain
from ._topomaps import draw_topomap, flat_fields, symmetric_limits

_BAND = (0.5, 15.0)

# The title, the axis label and the number format of each panel.
_PANELS = (
    ("EEG kept", "SER (dB), higher is better", ".1f"),
    ("Artifact removed", "ARR (dB), higher is better", ".1f"),
    ("Time", "Fit and apply (s)", ".2f"),
    ("Traffic once trained", "1000 values/s", ".2f"),
)


def _find_peaks(removed: Array, recording: Recording) -> tuple[Indices, Array]:
    """Return the samples at which what was removed is largest, and its size there."""
    size = np.r_[-1, np.sqrt(np.einsum("ct,ct->t", removed, removed)), -1]
    peaks = signal.find_peaks(size, distance=recording.samples(0.75))[0]
    return peaks - 1, size[peaks]


def _largest(sizes: Sequence[float]) -> Indices:
    """Choose the peaks that are about as large as any, the largest first."""
    if not sizes:
        raise NoGoodDataError
    order = np.argsort(np.negative(sizes), kind="stable")
    ordered = np.take(sizes, order)
    # Measured against the third largest, so that one huge event does not hide the rest.
    return order[ordered >= 0.5 * ordered[min(2, len(sizes) // 4)]]


def _peak_values(first: Recording, second: Recording) -> Array:
    """Return (2, n_channels, n_peaks): the data at the moments where most was removed."""
    values, sizes = [], list[float]()
    if first.good:
        samples = (FilteredReader(recording).sample(_BAND) for recording in (first, second))
        for (_, old), (_, new) in zip(*samples, strict=True):
            peaks, heights = _find_peaks(old - new, first)
            values.append(np.stack([old[:, peaks], new[:, peaks]]))
            sizes += heights.tolist()
    chosen = _largest(sizes)
    return np.concatenate(values, axis=-1)[..., chosen]


def _peak_times(first: Recording, second: Recording) -> list[Span]:
    """Return the moments at which most was removed, at any frequency above drift."""
    context, moments, sizes = first.samples(settling_time(_BAND[0])), [], list[float]()
    blocks = read_ahead(
        (span, first.read(span, good, context), second.read(span, good, context))
        for span, good in (FilteredReader(first).sample_spans() if first.good else ())
    )
    for span, old, new in blocks:
        difference = np.subtract(old.data, new.data, out=old.data)
        removed = bandpass(difference, first.sfreq, _BAND[0], None)[:, old.core]
        peaks, heights = _find_peaks(removed, first)
        moments += [Span(span.epoch, at, at + 1) for at in (span.start + peaks).tolist()]
        sizes += heights.tolist()
    return [moments[index] for index in _largest(sizes)]


def plot_blink_topomap(
    before: Instance,
    after: Instance,
    *,
    axes: Sequence[Axes] | None = None,
    show: bool = True,
) -> Figure:
    """Draw the scalp during a blink, before and after cleaning, on one scale.

    The maps average the 0.5–15 Hz EEG over the peaks of what was removed. Node
    channels are shown as the smoothest scalp field that agrees with them.

    Parameters
    ----------
    before, after : Raw | Epochs | Evoked
        The recording and its cleaned version.
    axes : sequence of two Axes | None
        Where to draw; by default a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : Figure
        The figure.
    """
    return draw_blink_topomap(Cleaning(before, after), axes, show)


def draw_blink_topomap(
    cleaning: Cleaning, axes: Sequence[Axes] | None = None, show: bool = False
) -> Figure:
    """Do what `plot_blink_topomap` does."""
    first, second = cleaning.open(cleaning.scalp_names)
    old, new = _peak_values(first, second)
    if np.array_equal(old, new):
        raise ValueError("before and after are the same: no blink was removed.")
    means = 1e6 * np.column_stack([old.mean(1), new.mean(1)])
    flat, fields = flat_fields(means, get_sensors(cleaning.before.info, first.names))
    panels = get_axes(axes, 2, (2.9, 2.7))
    titles = (f"Before (mean of {old.shape[1]})", "After")
    for ax, field, title in zip(panels, fields.T, titles, strict=True):
        image = draw_topomap(ax, flat, field, symmetric_limits(fields))
        ax.set_title(title, fontsize="medium")
    ax.figure.colorbar(image, ax=panels, shrink=0.7, label="µV")
    return finish(ax, show)


def plot_overlay(
    before: Instance,
    after: Instance,
    *,
    picks: str | Sequence[str] | None = None,
    start: float | None = None,
    duration: float = 10.0,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Draw traces after cleaning on top of those before.

    Of Epochs, the epoch from which most was removed is drawn.

    Parameters
    ----------
    before, after : Raw | Epochs | Evoked
        The recording and its cleaned version.
    picks : str | sequence of str | None
        Channel names. By default six channels, from the most changed to the least.
    start : float | None
        The first time to draw, in seconds. By default the window is centred on a
        typical artifact.
    duration : float
        The seconds to draw.
    axes : Axes | None
        Where to draw; by default a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : Figure
        The figure.
    """
    if picks is not None:
        picks = np.ravel(picks).tolist()
        if not picks or not all(isinstance(name, str) for name in picks):
            raise ValueError(f"picks must be one or more channel names, got {picks}.")
    return draw_overlay(Cleaning(before, after), picks, start, duration, axes, show)


def draw_overlay(
    cleaning: Cleaning,
    picks: Sequence[str] | None = None,
    start: float | None = None,
    duration: float = 10.0,
    axes: Axes | None = None,
    show: bool = False,
) -> Figure:
    """Do what `plot_overlay` does."""
    before = cleaning.before
    first, second = cleaning.open(picks or cleaning.scalp_names)
    n_samples = first.samples(check_positive("duration", duration))
    n_times = first.pieces[-1].span.stop
    tmin = 0.0 if isinstance(before, mne.io.BaseRaw) else before.tmin
    peaks = _peak_times(first, second)
    peak = peaks[len(peaks) // 2 if isinstance(before, mne.io.BaseRaw) else 0]
    if start is None:
        begin = max(0, min(peak.start - n_samples // 2, n_times - n_samples))
    elif not 0 <= (begin := round((start - tmin) * first.sfreq)) < n_times - 1:
        end = tmin + (n_times - 1) / first.sfreq
        raise ValueError(f"start must lie between {tmin:g} and {end:g} s, got {start}.")
    span = Span(peak.epoch, begin, min(begin + n_samples, n_times))
    old, new = (1e6 * np.ma.masked_invalid(rec.get(span)) for rec in (first, second))

    rows: Indices = np.arange(len(old))
    if picks is None:
        rows = most_to_least((old - new).std(1), 6)
    level = np.ma.median(old[rows], axis=1, keepdims=True)
    old, new = old[rows] - level, new[rows] - level
    step = 1.1 * float(np.abs(old).max()) or 1.0
    offsets = -step * np.arange(len(rows))
    times = tmin + np.arange(span.start, span.stop) / first.sfreq

    (ax,) = get_axes(axes, 1, (8, 1.2 + 0.55 * len(rows)))
    for data, color, label in ((old, BEFORE, "Before"), (new, AFTER, "After")):
        ax.plot(times, data.T + offsets, color=color, linewidth=0.7)[0].set_label(label)
    bar = 10 ** np.floor(np.log10(step))
    right = ax.get_yaxis_transform()
    ax.plot([1.01, 1.01], [0, bar], color=AFTER, transform=right, clip_on=False)
    ax.text(1.02, bar / 2, f"{bar:g} µV", va="center", fontsize="small", transform=right)
    ax.set_yticks(offsets, [plain(first.names[row]) for row in rows])
    ax.set(xlabel="Time (s)", xlim=(times[0], times[-1]))
    ax.tick_params(left=False)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    return finish(ax, show)


def plot_comparison(
    scores: Mapping[str, Mapping[str, float]], axes: Sequence[Axes] | None, show: bool
) -> Figure:
    """Draw four panels of horizontal bars, each bar labelled with its value."""
    table = np.array(
        [
            (
                row["ser"],
                row["arr"],
                np.nansum([row["fit_time"], row["apply_time"]]),
                row["traffic"] / 1000,
            )
            for row in scores.values()
        ]
    )
    panels = get_axes(axes, len(_PANELS), (2.6, 1.1 + 0.32 * len(scores)))
    rows = np.arange(len(scores))
    colors = [PALETTE[row % len(PALETTE)] for row in rows]
    for ax, values, (title, unit, spec) in zip(panels, table.T, _PANELS, strict=True):
        widths = np.where(np.isfinite(values), values, 0)
        ax.barh(rows, widths, 0.7, color=colors)
        for row, width, value in zip(rows, widths, values, strict=True):
            ax.annotate(
                format(value, spec).replace("inf", "∞").replace("-", "−"),
                (max(width, 0), row),
                (3, 0),
                textcoords="offset points",
                va="center",
                fontsize="small",
            )
        low, high = min(widths.min(), 0), max(widths.max(), 0)
        ax.axvline(0, color="0.3", linewidth=0.8)
        ax.set(xlabel=unit, xlim=(low, high + 0.25 * (high - low or 4)))
        ax.set_ylim(len(rows) - 0.5, -0.5)
        ax.set_title(title, fontsize="medium")
        ax.set_yticks(rows, [plain(label) for label in scores])
        ax.tick_params(left=False, labelleft=ax is panels[0])
        ax.spines[["top", "right", "left"]].set_visible(False)
    return finish(panels[0], show)
