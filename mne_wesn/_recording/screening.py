"""Telling EEG from what is only typed as EEG, such as counters and motion sensors.

A channel with a position, or the name of a site, is EEG. Any other is judged on a sample
of its data. It must vary as an analogue signal does. It must also share some of its signal
with the EEG, as electrodes on one head do, unless it is one of a numbered set and
resembles the rest in size and spectrum.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from .._checks import quote_names
from .._log import logger, quiet
from .._typing import Array, Mask
from .channels import Instance, eeg_names
from .names import canonical, is_node_channel, is_numbered, scalp_like
from .positions import is_located
from .spans import Span, find_pieces
from .units import file_units, in_volts, is_blank

# The sample: so many excerpts of a Raw, each of so many windows of so many seconds.
N_EXCERPTS, N_WINDOWS, WINDOW = 6, 4, 2.0
# With fewer seconds than this, chance decides too much.
MIN_SECONDS = 4.0
# So many names that differ only in a number are a set of electrodes.
MIN_SET = 4
# Over this many seconds, EEG changes by several steps of any converter.
LAG = 0.02
# Analogue signals rise and fall by turns. At least this share of the changes lies on each
# side of the median change, in at least this share of the windows.
MIN_SHARE = 0.1
# In Hz: the bands that are compared for the slope of the spectrum. Mains lies above them.
LOW_BAND, HIGH_BAND = (1.0, 5.0), (8.0, 30.0)
# In Hz: faster data are averaged down to about this rate.
RATE = 200.0
# In dB from the median electrode: the power and the slope of a typical one, and the
# power beyond which a channel is in another unit.
TYPICAL_POWER, TYPICAL_SLOPE, MAX_POWER = 20.0, 8.0, 40.0
# A shared signal gives this correlation at most frequencies, and over all of them this
# many times the spread that the same spectra would give with random phases.
MIN_CORRELATION, MIN_SIGNIFICANCE = 0.15, 4.0
# In dB under a channel's strongest frequency: what is weaker may have leaked from that.
LEAKAGE = 40.0
TINY = 1e-300


def screened_info(inst: Instance, keep: Collection[str] = ()) -> mne.Info:
    """Return the info, or a copy in which what is not EEG, nor in ``keep``, is misc."""
    info = inst.info
    names = [name for name in scalp_like(eeg_names(info)) if name not in info["bads"]]
    located = is_located(info, names) | np.array([*map(is_node_channel, names)], bool)
    other = _in_other_unit(inst, names)
    aside = np.compress(other, names).tolist()
    names, located = np.compress(~other, names).tolist(), located[~other]
    if not located.all():
        sample = _sample(inst, names, np.compress(located, names).tolist() or names[:1])
        aside += find_not_eeg(sample, info["sfreq"], names, located)
    return retyped(info, [name for name in aside if name not in keep])


def retyped(info: mne.Info, names: Collection[str]) -> mne.Info:
    """Return an info in which these channels are misc, whatever projector names them."""
    info = info.copy() if names else info
    for ch in info["chs"]:
        if ch["ch_name"] in names:
            ch["kind"] = FIFF.FIFFV_MISC_CH
    return info


def tell_set_aside(names: Sequence[str]) -> None:
    """Name the channels that the data show not to be EEG."""
    if names:
        logger.warning(
            f"Left unchanged, as their data or units are not those of EEG: "
            f"{quote_names(names, 64)}. To have one cleaned, give it a position or name it "
            "in picks."
        )


def _in_other_unit(inst: Instance, names: list[str]) -> Mask:
    """Tell which channels the file gives another unit, if it gives any a voltage."""
    units = file_units(inst) if isinstance(inst, mne.io.BaseRaw) else []
    by_name = dict(zip(inst.ch_names, units, strict=False))
    given = [by_name.get(name) or "" for name in names]
    volts = np.array([in_volts(unit) is not None for unit in given], bool)
    return np.asarray(volts.any() & ~volts & ~np.array([*map(is_blank, given)], bool))


def _sample(inst: Instance, names: list[str], needed: list[str]) -> list[Array]:
    """Read excerpts from all over a recording, outside the BAD spans of ``needed``."""
    picks = [inst.ch_names.index(name) for name in names]
    if isinstance(inst, mne.Evoked):
        return [inst.data[picks]]
    with quiet():
        if isinstance(inst, mne.BaseEpochs):
            seconds = len(inst.times) / inst.info["sfreq"]
            count = max(N_EXCERPTS, round(N_EXCERPTS * N_WINDOWS * WINDOW / seconds))
            return list(inst[_spread(len(inst.events), count)].get_data(picks))
        size = round(N_WINDOWS * WINDOW * inst.info["sfreq"])
        pieces = find_pieces(inst, needed, keep_ocular=True)
        spans = [span for piece in pieces if piece.good for span in piece.span.cut(size)]
        longest = max((span.size for span in spans), default=0)
        spans = [span for span in spans if 2 * span.size > longest]
        count = round(N_EXCERPTS * size / max(longest, 1))
        return [
            inst.get_data(picks, spans[index].start, spans[index].stop)
            for index in _spread(len(spans), count)
        ]


def _spread(total: int, count: int) -> list[int]:
    count = min(total, count)
    return [(2 * index + 1) * total // (2 * count) for index in range(count)]


def find_not_eeg(
    excerpts: Sequence[Array], sfreq: float, names: Sequence[str], located: Mask
) -> list[str]:
    """Return the channels that are not EEG; none if the data cannot tell.

    Parameters
    ----------
    excerpts : sequence of ndarray, shape (n_channels, n_times)
        Stretches of the recording, in any one unit.
    sfreq : float
        The sampling rate.
    names : sequence of str
        The channels.
    located : ndarray of bool
        Those that are known to be electrodes.
    """
    size = min([round(WINDOW * sfreq), *(data.shape[1] for data in excerpts)])
    parts = [
        data[:, span.start : span.stop].real
        for data in excerpts
        for span in Span(0, 0, data.shape[1]).cut(size)
        if span.size == size
    ]
    if len(parts) * size < MIN_SECONDS * sfreq or min(size, sfreq / 2) <= HIGH_BAND[0]:
        return []
    factor = max(1, int(sfreq / RATE))
    boxcar = np.full(factor, 1 / factor)
    windows = np.array(
        [x[:, size % factor :].reshape(len(x), -1, factor) @ boxcar for x in parts]
    )
    windows[~np.isfinite(windows).all(2)] = 0

    expected = _expected(names, located)
    varying = np.array([_is_analogue(x, max(1, round(LAG * sfreq))) for x in parts])
    if not (recorded := varying[:, expected].any(1)).any():
        return []
    windows, analogue = windows[recorded], varying[recorded].mean(0) >= MIN_SHARE
    if not (expected := expected & analogue).any():
        return []

    power, slope, related = _describe(windows, sfreq / factor)
    model = located & analogue if (located & analogue).sum() > 1 else expected
    power, slope = (np.abs(x - np.median(x[model])) for x in (power, slope))
    typical = expected & (located | ((power < TYPICAL_POWER) & (slope < TYPICAL_SLOPE)))
    possible = analogue & (power < MAX_POWER)
    # If a set shares no signal, as in made-up data, its odd members may hold the blinks.
    shared = located.any() or np.triu(related[np.ix_(typical, typical)], 1).any()
    eeg = typical if shared else expected & possible
    eeg = eeg if eeg.any() else expected
    related &= possible
    while (new := related[eeg].any(0) & ~eeg).any():
        eeg = eeg | new
    return [name for name, found in zip(names, eeg | located, strict=True) if not found]


def _expected(names: Sequence[str], located: Mask) -> Mask:
    """Tell which channels their names and positions make out to be the electrodes."""
    generic = ~located & [is_numbered(x) or canonical(x).startswith("eeg") for x in names]
    if generic.sum() > located.sum():
        return np.asarray(located | generic)
    if located.any():
        return located
    stems = [re.sub(r"\d+", "", name) for name in names]
    stem, count = Counter(stems).most_common(1)[0]
    return np.array([each == stem or count < MIN_SET for each in stems])


def _is_analogue(window: Array, lag: int) -> Mask:
    """Tell, for each channel, a signal from steps, pulses, ramps and gaps."""
    values = np.nan_to_num(window[:, ::lag], posinf=0, neginf=0)
    changes = np.diff(values)
    changes -= np.median(changes, axis=-1, keepdims=True)
    rounding = 1e-6 * np.ptp(values, axis=-1, keepdims=True)
    rises, falls = (np.mean(sign * changes > rounding, axis=-1) for sign in (1, -1))
    return np.asarray(np.minimum(rises, falls) >= MIN_SHARE)


def _describe(windows: Array, sfreq: float) -> tuple[Array, Array, Mask]:
    """Return the power and slope of the channels in dB, and which pairs share a signal."""
    size = windows.shape[-1]
    frequencies = np.fft.rfftfreq(size, 1 / sfreq)
    used = (frequencies >= LOW_BAND[0]) & (frequencies <= HIGH_BAND[1])
    ramp = np.linspace(-1, 1, size)
    windows = windows - windows.mean(-1, keepdims=True)
    windows -= (windows @ ramp / (ramp @ ramp))[..., None] * ramp
    spectra = np.fft.rfft(windows * np.hanning(size))[..., used]
    frequencies, density = frequencies[used], np.abs(spectra) ** 2
    low = frequencies <= max(LOW_BAND[1], frequencies[0])
    high = frequencies >= min(HIGH_BAND[0], frequencies[-1])
    power, slow, fast = (
        10 * np.log10(np.median(density[..., band].mean(-1), axis=0) + TINY)
        for band in (slice(None), low, high)
    )
    spectra = _without_leakage(spectra)
    # Muscle can hide all but slow waves.
    slow_waves = spectra[..., frequencies <= max(HIGH_BAND[0], frequencies[0])]
    return power, slow - fast, _are_correlated(spectra) | _are_correlated(slow_waves)


def _without_leakage(spectra: Any) -> Any:
    """Zero the frequencies at which a channel has next to no power in any window."""
    density = np.abs(spectra) ** 2
    shares = density / (density.max(-1, keepdims=True) + TINY)
    return spectra * (shares.max(0) > 10 ** (-LEAKAGE / 10))


def _are_correlated(spectra: Any) -> Mask:
    """Tell which pairs of channels are correlated at most frequencies.

    Electrodes on one head share a broad band. A sensor of the pulse or of breathing may
    keep time with them, by chance or through an artifact, but only at its own few
    frequencies. So every window and every frequency counts alike, whatever its power.
    """
    for axis in (-1, 0):
        spectra = spectra / (np.linalg.norm(spectra, axis=axis, keepdims=True) + TINY)
    by_frequency = spectra.T  # (frequencies, channels, windows)
    coherency = (by_frequency @ by_frequency.conj().mT).real
    shares = np.abs(np.hstack(spectra)) ** 2
    significant = np.abs(coherency.sum(0)) > MIN_SIGNIFICANCE * np.sqrt(shares @ shares.T)
    return np.asarray(significant & (np.abs(np.median(coherency, 0)) > MIN_CORRELATION))
