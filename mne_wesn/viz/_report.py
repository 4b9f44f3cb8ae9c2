"""The figures that only the report draws."""

from collections.abc import Sequence
from textwrap import fill
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch
from matplotlib.ticker import MaxNLocator

from .._network.traffic import Traffic
from .._quality.conditions import Erp
from .._quality.excerpt import BlinkAverage, Changes
from .._recording.recording import Recording
from .._recording.spans import Span
from .._typing import Array
from ._colors import AFTER, BEFORE
from ._figure import PALETTE, finish, get_axes, new_figure, plain

_MAX_LABELS = 72
# The outline keeps an event visible where it is narrower than a pixel.
_FILLED: dict[str, Any] = {
    "fill": True,
    "facecolor": BEFORE,
    "edgecolor": BEFORE,
    "linewidth": 0.8,
}


def _style_panels(panels: Sequence[Axes]) -> Figure:
    for ax in panels:
        ax.spines[["top", "right"]].set_visible(False)
    return finish(panels[0], show=False)


def _bars(ax: Axes, values: Array, names: Sequence[str]) -> None:
    at, step = np.arange(len(names)), -(-len(names) // _MAX_LABELS)
    ax.bar(at, values, color=PALETTE[0])
    labels = [plain(name) for name in names[::step]]
    ax.set_xticks(at[::step], labels, rotation=90, fontsize=7 if len(names) > 32 else 9)
    ax.margins(x=0.01)


def _stairs(ax: Axes, values: Array, edges: Array) -> None:
    """Do what `Axes.stairs` does, which would visit every step to find the limits."""
    patch = ax.add_artist(StepPatch(values, edges, **_FILLED))
    patch.sticky_edges.y.append(0)
    ax.update_datalim(np.array([[edges[0], 0], [edges[-1], np.nanmax(values, initial=0)]]))


def plot_course(changes: Changes, recording: Recording, spans: Sequence[Span]) -> Figure:
    """Draw the size of what was removed in ``spans``, against the time or the epoch."""
    (ax,) = get_axes(None, 1, (8, 2.6))
    last = recording.pieces[-1].span
    seen: list[tuple[float, float]]
    if isinstance(recording.inst, mne.BaseEpochs):
        sizes = np.full(last.epoch + 1, np.nan)
        for span, _, removed in changes.course:
            sizes[span.epoch] = np.fmax(sizes[span.epoch], 1e6 * removed.max())
        edges = np.arange(len(sizes) + 1) - 0.5
        _stairs(ax, sizes, edges)
        seen = [(epoch - 0.5, epoch + 0.5) for epoch in np.flatnonzero(sizes >= 0)]
        ax.set(xlabel="Epoch", xlim=(edges[0], edges[-1]))
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        unit, seconds = ("min", 60) if last.stop > 600 * recording.sfreq else ("s", 1)
        rate = seconds * recording.sfreq
        for span, starts, removed in changes.course:
            edges = np.r_[starts, span.stop] / rate
            _stairs(ax, 1e6 * removed, edges)
        seen = [(span.start / rate, span.stop / rate) for span in spans]
        ax.set(xlabel=f"Time ({unit})", xlim=(0, last.stop / rate))
    limits = np.r_[ax.get_xlim()[0], np.ravel(seen), ax.get_xlim()[1]].reshape(-1, 2)
    ax.broken_barh(
        [(start, stop - start) for start, stop in limits if stop > start],
        (0, 1),
        transform=ax.get_xaxis_transform(),
        facecolor="0.9",
        zorder=0,
    )
    ax.autoscale_view(scalex=False)
    ax.set_ylabel("Largest value\nremoved (µV)")
    return _style_panels([ax])


def plot_shares(shares: Array, names: Sequence[str]) -> Figure:
    """Draw the share of each channel's variance that was removed, largest first."""
    (ax,) = get_axes(None, 1, (8, 2.9))
    order = np.argsort(-shares, kind="stable")
    _bars(ax, 100 * shares[order], [names[index] for index in order])
    ax.set_ylabel("Variance removed (%)")
    return _style_panels([ax])


def plot_weights(patterns: Array, names: Sequence[str], titles: Sequence[str]) -> Figure:
    """Draw patterns channel by channel, for a recording that has no positions."""
    fig = new_figure(8, 0.4 + 1.9 * len(titles))
    panels = list(fig.subplots(len(titles), squeeze=False).ravel())
    for ax, pattern, title in zip(panels, patterns.T, titles, strict=True):
        _bars(ax, pattern / (np.abs(pattern).max() or 1.0), names)
        ax.set_ylabel("Relative weight")
        ax.set_title(title, fontsize="medium")
    return _style_panels(panels)


def plot_spectra(changes: Changes, names: Sequence[str]) -> Figure:
    """Draw the mean spectrum, and that of the channel that lost the most variance."""
    panels = get_axes(None, 2, (4, 3))
    most = int(np.argmax(changes.variances[0] - changes.variances[1]))
    shown = changes.freqs >= 1
    for ax, spectra, title in (
        (panels[0], changes.spectra.mean(1), "Mean of the channels"),
        (panels[1], changes.spectra[:, most], plain(names[most])),
    ):
        levels = 10 * np.ma.log10(1e12 * spectra[:, shown])
        ax.semilogx(changes.freqs[shown], levels[0], color=BEFORE, lw=2, label="Before")
        ax.semilogx(changes.freqs[shown], levels[1], color=AFTER, lw=1, label="After")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.set(xlabel="Frequency (Hz)", ylabel="Power (dB re 1 µV²/Hz)")
        ax.set_title(title, fontsize="medium")
    panels[0].legend(frameon=False)
    return _style_panels(panels)


def plot_blink_average(average: BlinkAverage) -> Figure:
    """Draw every channel's mean around the blinks, before and after on one scale."""
    panels = get_axes(None, 2, (4, 2.8))
    panels[1].sharey(panels[0])
    for ax, means, color, title in zip(
        panels, 1e6 * average.means, (BEFORE, AFTER), ("Before", "After"), strict=True
    ):
        ax.plot(average.times, means.T, color=color, linewidth=0.6)
        ax.set(xlabel="Time from the peak (s)", ylabel="µV")
        ax.set_title(f"{title}: up to {np.abs(means).max():.3g} µV", fontsize="medium")
    return _style_panels(panels)


def plot_erps(erps: Sequence[Erp], names: Sequence[str]) -> Figure:
    """Draw a row for each condition and a column for each channel, on its own scale."""
    fig = new_figure(8, 0.8 + 1.7 * len(erps))
    panels = fig.subplots(len(erps), len(names), sharex=True, sharey="col", squeeze=False)
    for row, erp in zip(panels, erps, strict=True):
        for channel, ax in enumerate(row):
            ax.axhline(0, color="0.8", lw=0.8, zorder=0)
            ax.axvline(0, color="0.8", lw=0.8, zorder=0)
            for version, (color, label) in enumerate(
                [(BEFORE, "Before"), (AFTER, "After")]
            ):
                mean, error = (1e6 * x[version, channel] for x in (erp.means, erp.errors))
                ax.plot(erp.times, mean, color=color, lw=1.2, label=label)
                ax.fill_between(
                    erp.times, mean - error, mean + error, color=color, alpha=0.2, lw=0
                )
            ax.margins(x=0)
        name = plain(fill(erp.condition, 18, max_lines=2, placeholder="…"))
        row[0].set_ylabel(f"{name}\n{erp.n_trials} trials (µV)")
    for top, bottom, name in zip(panels[0], panels[-1], names, strict=True):
        top.set_title(plain(name), fontsize="medium")
        bottom.set_xlabel("Time (s)")
    handles, labels = panels[0, 0].get_legend_handles_labels()
    fig.legend(handles, labels, loc="outside upper right", ncols=2, frameon=False)
    return _style_panels(list(panels.ravel()))


def plot_traffic(traffic: Traffic, names: Sequence[str]) -> Figure:
    """Draw what each node sends in steady state, beside sending all its channels."""
    (ax,) = get_axes(None, 1, (8, 2.8))
    at, rate = np.arange(len(names)), 1e-3 / traffic.duration
    ax.bar(at - 0.2, traffic.centralized_bits * rate, 0.4, color="0.7", label="Centralised")
    ax.bar(at + 0.2, traffic.steady_bits * rate, 0.4, color=PALETTE[0], label="Distributed")
    ax.set_xticks(at, [plain(name) for name in names], rotation=90 * (len(names) > 12))
    ax.set(xlabel="Node, by its reference", ylabel="Sent (kbit/s)")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    return _style_panels([ax])
