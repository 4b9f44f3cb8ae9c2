"""What the demo runs: a task that is cleaned and given a wearable, and DCCA on blinks."""

from typing import NamedTuple

import mne
import numpy as np

from .._cleaning import remove_artifacts
from .._design.design import Design
from .._design.procedure import design_network
from .._network.compression import compressed_bits
from .._network.layout import make_network
from .._network.radio import Radio
from .._removers.cca import DCCA
from ..simulation import add_blinks, make_eeg
from ..simulation._oddball import STANDARD, TARGET, Oddball, make_oddball
from .benefit import Benefit, measure_benefit

SEED = 0
# The task needs many trials more than it needs a high rate.
TASK_SECONDS, _TASK_SFREQ = 180, 128
BLINK_SECONDS, N_DCCA_NODES = 120, 9
# The wearable's nodes, and the seconds after a stimulus that they decode.
N_NODES, TMIN, TMAX = 2, 0.1, 0.5


class Cleaned(NamedTuple):
    """The task without its artifacts, and what that did for the response."""

    raw: mne.io.BaseRaw
    benefit: Benefit


class Blinks(NamedTuple):
    """A recording with blinks alone, and DCCA's work on it."""

    raw: mne.io.BaseRaw
    clean: mne.io.BaseRaw
    remover: DCCA
    error_left: float  # the power of the error against the true EEG, after over before
    bits_per_second: float  # of all nodes, once they are trained
    compressed_bits_per_second: float  # had they sent their EEG instead


class Results(NamedTuple):
    """All that the demo shows."""

    task: Oddball
    cleaned: Cleaned
    design: Design
    blinks: Blinks


def simulate_task() -> Oddball:
    """Return the recording of a task, with every kind of artifact."""
    return make_oddball(duration=TASK_SECONDS, sfreq=_TASK_SFREQ, rng=SEED)


def clean_task(task: Oddball) -> Cleaned:
    """Clean it as a user would, who has no truth to go by."""
    clean = remove_artifacts(task.raw, kinds="all")
    return Cleaned(clean, measure_benefit(task, clean))


def design_wearable(task: Oddball) -> Design:
    """Design nodes that tell its targets from its standards."""
    classes = [STANDARD, TARGET]
    return design_network(task.raw, classes, n_nodes=N_NODES, tmin=TMIN, tmax=TMAX)


def remove_blinks() -> Blinks:
    """Simulate blinks, which are all that DCCA is for, and remove them over a network."""
    mixture = add_blinks(make_eeg(duration=BLINK_SECONDS, rng=SEED), rng=SEED)
    raw, truth = mixture.raw, mixture.truth.get_data()
    network = make_network(raw.info, n_nodes=N_DCCA_NODES)
    remover = DCCA(network).fit(raw)
    clean, traffic, nodes = remover.apply(raw), remover.traffic_, network.apply(raw)
    before, after = (np.mean((inst.get_data() - truth) ** 2) for inst in (raw, clean))
    sfreq, frame = raw.info["sfreq"], Radio().frame_bytes
    compressed = sum(
        compressed_bits(nodes.get_data(list(node.ch_names)), sfreq, frame_bytes=frame)
        for node in network
    )
    return Blinks(
        raw,
        clean,
        remover,
        float(after / before),
        float(traffic.steady_bits.sum() / traffic.duration),
        compressed / BLINK_SECONDS,
    )
