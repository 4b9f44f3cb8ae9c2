"""The figures that only the demo has, since they need the truth or join its parts."""

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._recording.positions import get_sensors
from .._typing import Array
from ..viz._cleaning import plot_overlay
from ..viz._colors import AFTER, BEFORE
from ..viz._figure import PALETTE, new_figure
from ..viz._topomaps import draw_topomap, flat_fields
from .benefit import Benefit
from .experiments import N_DCCA_NODES, Results

_WIDTH = 10
# The seconds of traces, and their channels: over the eyes, a temple, the vertex, the neck.
_SECONDS, _SITES = 12, ("Fp1", "F8", "T7", "Cz", "O2")
_FOREHEAD = "Fp1"


def plot_traces(results: Results) -> Figure:
    """Draw the first stretch that holds the most kinds of artifact, and name each."""
    raw, artifacts = results.task.raw, results.task.artifacts
    onsets, ends = artifacts.onset, artifacts.onset + artifacts.duration

    def within(start: float) -> mne.Annotations:
        return artifacts[(onsets >= start) & (ends <= start + _SECONDS)]

    starts = range(int(raw.duration) - _SECONDS)
    start = max(starts, key=lambda start: len(set(within(start).description)))
    shown = within(start)
    picks = dict.fromkeys([*_SITES, *(name for own in shown.ch_names for name in own)])
    ax = new_figure(_WIDTH, 4.2).add_subplot()
    fig = plot_overlay(
        raw,
        results.cleaned.raw,
        picks=list(picks),
        start=start,
        duration=_SECONDS,
        axes=ax,
        show=False,
    )
    # Each kind has a row of its own above the traces, since they may coincide.
    kinds = sorted(set(shown.description))
    for mark in shown:
        height = 1.02 + 0.05 * kinds.index(mark["description"])
        span, above = mark["onset"] + np.r_[0, mark["duration"]], ax.get_xaxis_transform()
        ax.plot(span, [height] * 2, color="0.6", lw=3, transform=above, clip_on=False)
        ax.text(
            span[1] + 0.06,
            height,
            mark["description"],
            color="0.3",
            fontsize="small",
            va="center",
            transform=above,
        )
    ax.legend(loc="upper right", bbox_to_anchor=(1, -0.06), ncols=2, frameon=False)
    return fig


def plot_response(results: Results) -> Figure:
    """Draw the average at its peak and at the forehead, and the gain over the scalp."""
    benefit = results.cleaned.benefit
    fig = new_figure(_WIDTH, 3.4)
    peak, forehead, head = fig.subplots(1, 3)
    forehead.sharey(peak)
    _draw_average(peak, benefit, benefit.peak, "where the response peaks")
    _draw_average(forehead, benefit, benefit.names.index(_FOREHEAD), "above the eyes")
    peak.set_ylabel("µV")
    fig.legend(
        *peak.get_legend_handles_labels(), loc="outside lower left", ncols=3, frameon=False
    )
    sensors = get_sensors(results.task.raw.info, benefit.names)
    flat, gains = flat_fields(benefit.gains[:, None], sensors)
    image = draw_topomap(head, flat, gains[:, 0], (0, gains.max()), "Greens", False)
    head.set_title("Gain in signal-to-noise ratio", fontsize="medium")
    fig.colorbar(image, ax=head, shrink=0.7, label="dB")
    return fig


def _draw_average(ax: Axes, benefit: Benefit, row: int, place: str) -> None:
    times = benefit.times
    ax.plot(times, 1e6 * benefit.response[row], color=PALETTE[3], lw=4, label="Truth")
    versions = (benefit.before, BEFORE, "Before"), (benefit.after, AFTER, "After")
    for trials, color, label in versions:
        values: Array = 1e6 * trials[:, row]
        mean, error = values.mean(0), values.std(0, ddof=1) / np.sqrt(len(values))
        ax.fill_between(times, mean - error, mean + error, color=color, alpha=0.2, lw=0)
        ax.plot(times, mean, color=color, lw=1.2, label=label)
    ax.set_title(f"{benefit.names[row]}, {place}", fontsize="medium")
    ax.set(xlabel="Time from a target (s)", xlim=(times[0], times[-1]))
    ax.spines[["top", "right"]].set_visible(False)


def plot_traffic(results: Results) -> Figure:
    """Draw what the design and DCCA send, each beside the same nodes' compressed EEG."""
    design, blinks = results.design, results.blinks
    panels = {
        f"The design's {len(design.montage)} nodes": {
            "Sending compressed EEG": design.saving * design.bits_per_second,
            "Sending decisions": design.bits_per_second,
        },
        f"DCCA's {N_DCCA_NODES} nodes": {
            "Sending compressed EEG": blinks.compressed_bits_per_second,
            "Cleaning it in place": blinks.bits_per_second,
        },
    }
    fig = new_figure(_WIDTH, 1.5)
    for ax, (title, rates) in zip(fig.subplots(1, 2), panels.items(), strict=True):
        bars = ax.barh(list(rates), list(rates.values()), 0.7, color=["0.7", PALETTE[0]])
        ax.bar_label(bars, [f"{rate:,.0f} bit/s" for rate in rates.values()], padding=4)
        ax.set_title(title, fontsize="medium", loc="left")
        ax.set(xticks=[], xlim=(0, 1.55 * max(rates.values())), ylim=(1.5, -0.5))
        ax.tick_params(left=False)
        ax.spines[["top", "right", "bottom"]].set_visible(False)
    return fig
