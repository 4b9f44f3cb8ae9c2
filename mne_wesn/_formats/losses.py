"""What a written file lacks, found by opening it again."""

from collections.abc import Iterator
from enum import Enum, auto
from itertools import compress
from typing import NamedTuple

import mne
import numpy as np

from .._checks import quote_names
from .._recording.units import channel_units, is_kept_by_fif
from .._recording.vocabulary import GAP
from .._typing import Array
from .channels import ChannelStats
from .edf.file import FIELD

# Rounding is worth a warning above this share of a channel's usual deviation.
_COARSE = 0.01
_NEGLIGIBLE = 5e-8  # volts; far below the noise of an amplifier


class Lost(Enum):
    """What of a recording a format can lose."""

    VALUES = auto()  # their precision, their gaps or a channel's own rate
    TIMING = auto()  # the length, the rate, the first sample or a pause
    NAMES = auto()
    TYPES = auto()
    UNITS = auto()
    BLANK_UNITS = auto()  # that a unit is unknown
    ANNOTATIONS = auto()  # where they lie, or which channel a marker concerns
    DESCRIPTIONS = auto()
    METADATA = auto()


class Loss(NamedTuple):
    """Something that a written file lacks, and the sentence that says so."""

    what: Lost
    message: str


def value_losses(stats: ChannelStats, steps: Array, kind: str) -> Iterator[Loss]:
    """Describe what storing values in these steps does to them."""
    names, spread = stats.raw.ch_names, stats.spread()
    coarse = (steps > _COARSE * spread) & (spread > 1e-12 * np.abs(stats.high))
    coarse &= ~stats.whole & ~(stats.volts & (steps < _NEGLIGIBLE))
    remedy = {"EDF": " Write .bdf or .fif instead.", "BDF": " Write .fif instead."}
    if coarse.any():
        worst = np.flatnonzero(coarse)[np.argmax(steps[coarse] / spread[coarse])]
        step, share = steps[worst], steps[worst] / spread[worst]
        unit = stats.units[worst]
        size = f"{step * unit.scale:.2g} {unit.name.replace('µ', 'u')}".strip()
        yield Loss(
            Lost.VALUES,
            f"{kind} loses precision on {quote_names(compress(names, coarse), 3)}: the "
            f"range of {names[worst]!r} leaves steps of {size}, {share:.0%} of its usual "
            f"activity.{remedy.get(kind, '')}",
        )
    steps = steps * [unit.scale for unit in stats.units]
    if (changed := stats.whole & (steps > 1 + 1e-9)).any():
        yield Loss(
            Lost.VALUES,
            f"{kind} has too few bits for the counts or event codes in "
            f"{quote_names(compress(names, changed), 3)}, which were rounded."
            + remedy.get(kind, ""),
        )
    if kind in ("EDF", "BDF") and stats.gaps.any():
        yield Loss(
            Lost.VALUES,
            f"{kind} cannot hold NaN or infinity: in "
            f"{quote_names(compress(names, stats.gaps), 3)} they became the value nearest "
            "zero. Write .fif or .vhdr instead.",
        )


def unit_losses(raw: mne.io.BaseRaw, kind: str) -> Iterator[Loss]:
    """Describe the units that a format has no place for."""
    units = [unit.name for unit in channel_units(raw)]
    lost = [len(unit) > FIELD and kind in ("EDF", "BDF") for unit in units]
    if kind == "FIF":
        lost = [not kept for kept in is_kept_by_fif(raw)]
    pairs = list(compress(zip(raw.ch_names, units, strict=True), lost))
    if named := [f"{name} ({unit})" for name, unit in pairs if unit]:
        yield Loss(
            Lost.UNITS,
            f"{kind} does not keep the unit of {quote_names(named)}, only the values.",
        )
    if blank := [name for name, unit in pairs if not unit]:
        yield Loss(
            Lost.BLANK_UNITS,
            f"The input gives no unit for {quote_names(blank, 3)}. The values are "
            "unchanged, and FIF calls them volts.",
        )


def header_losses(raw: mne.io.BaseRaw, back: mne.io.BaseRaw, kind: str) -> Iterator[Loss]:
    """Describe how a file, as MNE reads it ``back``, differs in all but its values."""
    sfreq, names = raw.info["sfreq"], raw.ch_names
    if renamed := [p for p in zip(names, back.ch_names, strict=True) if p[0] != p[1]]:
        rule = {"EDF": "16 ASCII", "BDF": "16 ASCII", "FIF": "ASCII"}.get(kind, "some")
        yield Loss(
            Lost.NAMES,
            f"{kind} allows only {rule} characters in a channel name: {len(renamed)} "
            f"changed, such as {renamed[0][0]!r} to {renamed[0][1]!r}.",
        )
    if (extra := back.n_times - raw.n_times) > 0:
        yield Loss(
            Lost.TIMING,
            f"{kind} holds whole data records: the last sample was repeated for "
            f"{extra / sfreq:.3g} s, marked {GAP}.",
        )
    elif extra < 0:
        yield Loss(
            Lost.TIMING, f"{kind} leaves out the last {-extra / sfreq:.3g} s, marked {GAP}."
        )
    if abs(back.info["sfreq"] / sfreq - 1) * raw.n_times > 0.5:
        yield Loss(
            Lost.TIMING,
            f"{kind} stores the rate of {sfreq:.12g} Hz as {back.info['sfreq']:.12g} Hz.",
        )
    types = zip(names, raw.get_channel_types(), back.get_channel_types(), strict=True)
    if retyped := [(name, old, new) for name, old, new in types if old != new]:
        name, old, new = retyped[0]
        yield Loss(
            Lost.TYPES,
            f"{kind} does not keep channel types: {len(retyped)} changed, such as "
            f"{name!r} from {old} to {new}.",
        )
    if raw.first_samp != back.first_samp:
        yield Loss(
            Lost.TIMING,
            f"{kind} counts samples from 0, not from first_samp={raw.first_samp}: "
            f"annotations stay on their samples, {raw.first_time:g} s earlier by the "
            "clock.",
        )
    yield from _annotation_losses(raw, back, kind)
    kept = _metadata(back)
    if lost := [
        what for what, value in _metadata(raw).items() if value and value != kept[what]
    ]:
        yield Loss(Lost.METADATA, f"{kind} does not keep {', '.join(lost)}.")


def _metadata(raw: mne.io.BaseRaw) -> dict[str, object]:
    info, date = raw.info, raw.info["meas_date"]
    subject = info["subject_info"] or {}  # in which EDF has X for what is unknown
    return {
        "sensor positions": any(np.nan_to_num(ch["loc"][:3]).any() for ch in info["chs"]),
        "the list of bad channels": len(info["bads"]),
        "projectors": len(info["projs"]),
        "the date": date and date.date(),
        "the subject's details": any(value and value != "X" for value in subject.values()),
        "the channels of annotations": any(map(len, raw.annotations.ch_names)),
        "the extras of annotations": any(raw.annotations.extras),
    }


def _annotation_losses(
    raw: mne.io.BaseRaw, back: mne.io.BaseRaw, kind: str
) -> Iterator[Loss]:
    old, new = raw.annotations, back.annotations
    texts = set(map(str, new.description))
    if changed := sorted(set(map(str, old.description)) - texts):
        rewritten = sorted((text for text in texts if text.endswith(changed[0])), key=len)
        yield Loss(
            Lost.DESCRIPTIONS,
            f"{kind} changes the text of {len(changed)} kind(s) of annotation, such as "
            f"{changed[0]!r}" + (f" to {rewritten[0]!r}." if rewritten else "."),
        )
