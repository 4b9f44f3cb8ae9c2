"""Band-passing and resampling EEG and its targets alike."""

import math
from fractions import Fraction
from typing import Any

import mne
import numpy as np

from .._checks import check_positive
from .._io.channels import check_instance, scalp_names
from .._io.log import log_level, quiet
from .._io.names import find_names
from .._io.recording import Recording
from .._io.targets import Continuous, Target, as_signals, data_shape
from .._io.writeback import loaded
from .._signal.filtering import bandpass
from .._typing import Array, Verbose


def preprocess(
    inst: Continuous,
    *targets: Target,
    l_freq: float | None = 1.0,
    h_freq: float | None = 9.0,
    sfreq: float | None = 20.0,
    verbose: Verbose = None,
) -> tuple[Any, ...]:
    """Put EEG and its targets through the same zero-phase filter and resampling.

    Each stretch between joins and ``BAD`` spans is filtered on its own, after
    single-sample glitches in the EEG are mended.

    Parameters
    ----------
    inst : Raw | Epochs
        The recording; it is not changed.
    *targets : ndarray | str | Raw | Epochs
        Any number of targets at the rate of ``inst``, as for
        :meth:`mne_wesn.EnvelopeDecoder.fit`. Each may have an axis of talkers before
        the last.
    l_freq, h_freq : float | None
        The edges of the pass band in Hz. None leaves an edge open.
    sfreq : float | None
        The new sampling rate. None keeps the old.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    inst : Raw | Epochs
        The scalp EEG channels. Bad channels and ``BAD`` spans stay marked, and their
        data are discarded.
    *targets : ndarray
        The targets, in the order given.
    """
    check_instance(inst, evoked=False)
    old = float(inst.info["sfreq"])
    new = old if sfreq is None else check_positive("sfreq", sfreq)
    limit = min(old, new) / 2
    for name, edge in (("l_freq", l_freq), ("h_freq", h_freq)):
        if edge is not None and check_positive(name, edge) >= limit:
            raise ValueError(f"{name}={edge} must be below half the rate, {limit:g} Hz.")
    if l_freq is not None and h_freq is not None and l_freq >= h_freq:
        raise ValueError(f"l_freq={l_freq} must be below h_freq={h_freq}.")

    with log_level(verbose):
        named = find_names((one for one in targets if isinstance(one, str)), inst.ch_names)
        names = [
            n for n in scalp_names(inst.info, keep_bads=True) if n not in named.values()
        ]
        good = [name for name in names if name not in inst.info["bads"]]
        if not good:
            raise ValueError("The recording has no good scalp EEG channel to filter.")
        recording = Recording(inst, good)
        signals = [as_signals(recording, target) for target in targets]
    shape = data_shape(recording.inst)
    edges = np.cumsum([len(names), *(signal.shape[1] for signal in signals)])

    # The targets ride along as channels, so that MNE resamples both in the same way.
    with quiet():
        out = recording.inst.copy().pick([inst.ch_names.index(name) for name in names])
        out = loaded(out, copy=False)
        if signals:
            info = mne.create_info([f"Target {i}" for i in range(edges[0], edges[-1])], old)
            zeros = np.zeros((*shape[:-1], edges[-1] - edges[0], shape[-1]))
            if isinstance(out, mne.io.BaseRaw):
                extra = mne.io.RawArray(zeros, info, out.first_samp)
            else:
                extra = mne.EpochsArray(zeros, info, tmin=out.tmin)
            out.add_channels([extra], force_update_info=True)

        def fill(data: Array) -> Array:
            data[:] = 0
            by_epoch = data.reshape(-1, *data.shape[-2:])
            rows = [*map(names.index, good), *range(edges[0], edges[-1])]
            for span in recording.good:
                times = slice(span.start, span.stop)
                parts = [recording.read(span, span).data]
                parts += [signal[span.epoch, :, times] for signal in signals]
                filtered = bandpass(np.vstack(parts), old, l_freq, h_freq)
                by_epoch[span.epoch, rows, times] = filtered
            return by_epoch.reshape(data.shape)

        out.apply_function(fill, np.arange(edges[-1]), channel_wise=False)
        if new != old:
            # Padding by whole samples of both rates keeps the first sample at its time.
            step = Fraction(old / new).limit_denominator(100).numerator or 1
            out.resample(new, npad=step * math.ceil(2 * old / step))
        results = []
        for target, start, stop in zip(targets, edges, edges[1:], strict=False):
            values = out.get_data(np.arange(start, stop))
            plain = isinstance(target, str | Continuous) or (
                np.shape(target) in (shape, (*shape, 1))
            )
            results.append(values[..., 0, :] if plain and stop - start == 1 else values)
        out.pick(np.arange(len(names)))
    return out, *results
