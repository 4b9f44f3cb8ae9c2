"""For the demo: the quality of every distributed method, against what it sends."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import DANSE, DCCA, AutoRemover, LiveDCCA, LiveRemover, LiveTraffic, Traffic
from .._formats.files import atomic_write
from .._network.montage import NodeMontage
from .._typing import Array
from ..simulation import Mixture

# The live methods start cold, so the first seconds are not scored.
WARM_UP_SECONDS = 30


class Tradeoff(NamedTuple):
    """How one method did."""

    name: str
    gain: float  # the fall in the error against the true EEG, in dB
    share: float  # all bits sent, learning included, over those of centralising


def measure_tradeoffs(mixture: Mixture, network: NodeMontage) -> list[Tradeoff]:
    """Clean a simulated recording with each distributed method."""
    raw, rows = mixture.raw, []
    data, truth = raw.get_data(), mixture.truth.get_data()
    late = np.s_[:, round(WARM_UP_SECONDS * raw.info["sfreq"]) :]

    def add(method: object, cleaned: Array, traffic: Traffic | LiveTraffic) -> None:
        before, after = (np.sum((x - truth)[late] ** 2) for x in (data, cleaned))
        if isinstance(traffic, Traffic):
            sent = traffic.training_bits.sum() + traffic.steady_bits.sum()
        else:
            sent = traffic.sent_bits.sum()
        share = sent / traffic.centralized_bits.sum()
        rows.append(Tradeoff(type(method).__name__, 10 * np.log10(before / after), share))

    for remover in (DCCA(network), DANSE(network), AutoRemover(network=network)):
        add(remover, remover.fit(raw).apply(raw).get_data(), remover.traffic_)
    for live in (LiveDCCA(network, raw.info), LiveRemover(raw.info, network=network)):
        add(live, np.hstack([live.process(data), live.flush()]), live.traffic_)
    return rows


def draw_tradeoffs(rows: list[Tradeoff], file: Path, overwrite: bool) -> None:
    """Write the figure of quality against traffic."""
    from matplotlib.figure import Figure

    fig = Figure(figsize=(6, 4), layout="constrained")
    ax = fig.add_subplot(xscale="log")
    for name, gain, share in rows:
        ax.plot(share, gain, "o", label=name)
    ax.axvline(1, color="0.6", linestyle="--", label="Centralising")
    ax.set(xlabel="Bits sent, learning included, over those of centralising")
    ax.set(ylabel="Error removed (dB)", ylim=(0, None))
    ax.legend(frameon=False, loc="lower left")
    with atomic_write(file, overwrite) as path:
        fig.savefig(path, dpi=200)
