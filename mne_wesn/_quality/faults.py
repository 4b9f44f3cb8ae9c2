"""Faults of channels whose size is normal, and the words for every fault.

Electrodes on one head pick up about as much mains and hiss as each other. They also share
some of their EEG, but not all of it. Each limit is relative to the recording's other
channels, so none needs positions, and a headband is not held to the standard of a cap.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy

from .._checks import quote_names
from .._recording.reader import MIN_SFREQ, FilteredReader
from .._recording.recording import Recording
from .._signal.threads import limit_threads
from .._typing import Array, Mask
from .contact import EEG_EDGES, Levels, Spectrometer, read_finite

# How a sentence names the channels with each fault.
WORDS = {
    "dead": "Dead channel(s)",
    "noisy": "Noisy channel(s)",
    "mains": "Channel(s) with far more mains than the rest",
    "hiss": "Channel(s) with far more high-frequency noise than the rest",
    "unplugged": "Channel(s) whose electrode was off for much of the time",
    "unrelated": "Channel(s) that share no signal with the rest",
    "bridged": "Channel(s) bridged to a neighbour",
}

# Seconds: the sample that is judged, each of its pieces, and the least that will do.
SAMPLE, PIECE, LEAST = 300.0, 10.0, 20
# Mains or hiss is a fault at this many times that of this share of the others. Tense
# temples stay under it, and so does mains behind both ears of a headband.
EXCESS, MOST = 8.0, 0.75
# It must also exceed the typical EEG; mains this many times, since a notch removes it.
MAINS_OVER_EEG = 3.0
# A channel is unrelated if its best correlation is under this share of the typical best.
# That must itself be at least so much, which chance does not reach.
UNRELATED, MIN_TYPICAL = 0.25, 0.25
# Two channels are bridged if their difference has under this share of the variance that
# is typical between neighbours, and under so many V², which an amplifier's noise is.
BRIDGED, MAX_BRIDGE = 1 / 16, 16e-12
# Any other channel must be this many times as distant, or they are just close together.
GAP = 4.0


class Faults(NamedTuple):
    """The fault of each bad channel, and the groups in which bridged ones are joined."""

    channels: dict[str, str]
    bridges: list[list[str]]


@limit_threads(1)
def find_faults(recording: Recording, known: Mapping[str, str]) -> Faults:
    """Judge the channels with no ``known`` fault, on a sample of the good data."""
    names, found = np.array(recording.names), dict(known)
    if (sample := _sample(recording)) is None:
        return Faults(found, [])
    levels, freqs, spectra = sample

    def sound() -> Mask:
        return np.array([name not in found for name in recording.names])

    if (rest := sound()).sum() > 1:
        usual = Levels(*np.median(levels[rest], axis=1).T)
        eeg = np.median(usual.eeg)
        mains = _stands_out(usual.mains, np.maximum(MAINS_OVER_EEG * eeg, usual.hiss))
        found |= dict.fromkeys(names[rest][_stands_out(usual.hiss, eeg)].tolist(), "hiss")
        found |= dict.fromkeys(names[rest][mains].tolist(), "mains")
    if (rest := sound()).sum() > 2:
        unrelated = _unrelated(freqs, spectra[rest])
        found |= dict.fromkeys(names[rest][unrelated].tolist(), "unrelated")
    bridges = []
    if (rest := sound()).sum() > 2:
        bridges = [names[rest][group].tolist() for group in _bridges(spectra[rest])]
        found |= {name: "bridged" for group in bridges for name in group}
    return Faults({name: found[name] for name in recording.names if name in found}, bridges)


def describe_faults(bads: Mapping[str, str], remark: str = "") -> Iterator[str]:
    """Yield a sentence for each fault, with any ``remark`` on what became of it."""
    for fault, words in WORDS.items():
        if names := [name for name in bads if bads[name] == fault]:
            yield f"{words}{remark}: {quote_names(names, len(names))}."


def _sample(recording: Recording) -> tuple[Array, Array, Any] | None:
    """Return the levels of seconds from all over, and their spectra in the EEG's band."""
    reader = FilteredReader(recording)
    if reader.seconds < LEAST or reader.sfreq < MIN_SFREQ or reader.n_channels < 2:
        return None
    meter, levels, spectra = Spectrometer(recording), [], []
    used = (meter.freqs > EEG_EDGES[0]) & (meter.freqs < EEG_EDGES[-1])
    for span, _ in reader.sample_spans(SAMPLE, PIECE):
        if span.size >= meter.size:
            values = meter.spectra(read_finite(recording, span))
            levels.append(meter.levels(values))
            spectra.append(values[..., used])
    if sum(part.shape[1] for part in spectra) < LEAST:
        return None
    return np.concatenate(levels, 1), meter.freqs[used], np.concatenate(spectra, 1)


def _stands_out(levels: Array, least: Any) -> Mask:
    """Tell which levels exceed ``least``, and are far above most of the others."""
    others = [np.quantile(np.delete(levels, row), MOST) for row in range(len(levels))]
    return np.asarray(levels > np.maximum(EXCESS * np.array(others), least))


def _unrelated(freqs: Array, spectra: Any) -> Mask:
    """Tell which channels correlate with no other, though the others do."""
    # Muscle can hide all but the slow waves, and drift all but the fast ones.
    bands = freqs < EEG_EDGES[1], freqs > 0
    best = np.max([_best_correlations(spectra[..., band]) for band in bands], axis=0)
    typical = np.median(best)
    return np.asarray((best < UNRELATED * typical) & (typical > MIN_TYPICAL))


def _best_correlations(spectra: Any) -> Array:
    """Return each channel's highest, with every second and frequency counting alike."""
    tiny = np.finfo(float).tiny
    spectra = spectra / (np.median(np.abs(spectra), axis=(0, 1)) + np.sqrt(tiny))
    spectra /= np.linalg.norm(spectra, axis=-1, keepdims=True) + tiny
    rows = spectra.reshape(len(spectra), -1)
    correlations = np.abs((rows @ rows.conj().T).real) / spectra.shape[1]
    np.fill_diagonal(correlations, 0)
    return np.asarray(correlations.max(1))


def _bridges(spectra: Any) -> list[Mask]:
    """Return the groups of channels with next to no electrical distance between them.

    That distance is the variance of their difference, here in the median second.
    """
    values = np.concatenate([spectra.real, spectra.imag], -1).swapaxes(0, 1).copy()
    powers = np.sum(values**2, axis=-1)  # (n_seconds, n_channels)
    distances = np.empty((len(spectra), len(spectra)))
    for row in range(len(spectra)):
        products = (values @ values[:, row, :, None])[..., 0]
        distances[row] = np.median(powers + powers[:, [row]] - 2 * products, axis=0)
    # First comes the channel itself, and then perhaps the one that it is bridged to.
    nearest, second = np.sort(distances)[:, 1:3].T
    joined = distances < min(BRIDGED * np.median(second), MAX_BRIDGE)
    count, labels = scipy.sparse.csgraph.connected_components(joined, directed=False)
    return [
        group
        for group in labels == np.arange(count)[:, None]
        if 1 < group.sum() < len(group)
        and distances[np.ix_(group, ~group)].min() > GAP * nearest[group].max()
    ]
