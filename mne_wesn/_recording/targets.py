"""Targets, in any form that a caller may give, as arrays that line up with the EEG."""

from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import Any, TypeAlias

import mne
import numpy as np
from numpy.typing import ArrayLike

from .._log import quiet
from .._typing import Array
from .channels import check_instance
from .names import match_names
from .recording import Recording
from .spans import Span

Continuous: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs
Target: TypeAlias = ArrayLike | str | Continuous

_END = object()


def is_single(inst: Any) -> bool:
    """Tell one subject's recording from an iterable of them."""
    return isinstance(inst, Continuous | np.ndarray | str) or not isinstance(inst, Iterable)


def subjects(inst: Any, target: Any) -> Iterator[tuple[Continuous, Target]]:
    """Pair each subject's recording with its target, one subject at a time."""
    if is_single(inst):
        inst, target = [inst], [target]
    elif not isinstance(target, str | Iterable):
        raise TypeError(f"Expected one target for each subject, got {target!r}.")
    pairs = (
        ((one, target) for one in inst)
        if isinstance(target, str)
        else zip_longest(inst, target, fillvalue=_END)
    )
    count = 0
    for one, its_target in pairs:
        if one is _END or its_target is _END:
            raise ValueError(
                f"The {'recordings' if one is _END else 'targets'} ran out after {count} "
                "subject(s). Give one target for each recording."
            )
        check_instance(one, evoked=False)
        count += 1
        yield one, its_target
    if not count:
        raise ValueError("The list of subjects is empty.")


def data_shape(inst: Continuous) -> tuple[int, ...]:
    """Return the shape of one channel's data."""
    if isinstance(inst, mne.io.BaseRaw):
        return (int(inst.n_times),)
    return len(inst), len(inst.times)


def as_signals(recording: Recording, target: Target) -> Array:
    """Return one or more signals with shape (n_epochs, n_signals, n_times)."""
    inst, shape = recording.inst, data_shape(recording.inst)
    with quiet():
        if isinstance(target, str):
            (name,) = match_names([target], inst.ch_names, "the target")
            target = inst.get_data([inst.ch_names.index(name)])
        elif isinstance(target, Continuous):
            if not np.isclose(target.info["sfreq"], recording.sfreq, rtol=1e-6, atol=0):
                raise ValueError(
                    f"The target is sampled at {target.info['sfreq']:g} Hz and the EEG "
                    f"at {recording.sfreq:g} Hz. Resample them to the same rate."
                )
            target = target.get_data(np.arange(len(target.ch_names)))
    try:
        signals = np.asarray(target).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise TypeError(
            "The target must be an array of real numbers, a channel name, Raw or "
            f"Epochs; got a {type(target).__name__} that is none of these."
        ) from None
    given = signals.shape
    if given in (shape, (*shape, 1)):
        signals = signals.reshape(*shape[:-1], 1, -1)
    if signals.ndim != len(shape) + 1 or signals.shape[:-2] + signals.shape[-1:] != shape:
        raise ValueError(
            f"The target has shape {given}, but the EEG needs {shape}: one value for "
            f"each {'' if len(shape) == 1 else 'epoch and '}sample at "
            f"{recording.sfreq:g} Hz. Check its length and its sampling rate."
        )
    signals = signals.reshape(-1, *signals.shape[-2:])
    _check_values(signals, recording.good, recording.sfreq)
    return signals


def as_target(recording: Recording, target: Target) -> Array:
    """Return a single signal with shape (n_epochs, n_times)."""
    signals = as_signals(recording, target)
    if signals.shape[1] != 1:
        raise ValueError(f"The target must be one signal, got {signals.shape[1]}.")
    return signals[:, 0]


def _check_values(signals: Array, good: list[Span], sfreq: float) -> None:
    if not good:
        raise ValueError("There is no good data: all of it is marked as BAD or dropped.")
    varies = np.zeros(signals.shape[1], bool)
    for span in good:
        values = signals[span.epoch, :, span.start : span.stop]
        if not (finite := np.isfinite(values).all(0)).all():
            epoch = f"epoch {span.epoch}" if len(signals) > 1 else "the recording"
            raise ValueError(
                f"The target is not finite {(span.start + finite.argmin()) / sfreq:.3f} s "
                f"into {epoch}. Fill the gap, or mark the span as BAD."
            )
        varies |= np.ptp(values, axis=1) > 1e-12 * np.abs(values).max(1)
    if not varies.all():
        raise ValueError(
            "The target is constant within every stretch of good data, so there is "
            "nothing to decode."
        )
