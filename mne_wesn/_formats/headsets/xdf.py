"""XDF, in which LabRecorder saves any number of streams, each with its own clock."""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._checks import quote_names
from ..._log import warn
from ..._recording.channels import eeg_names
from ..._recording.names import is_scalp, scalp_like
from ..._recording.screening import screened_info
from ..._typing import Array
from .streams import (
    MAX_VALUES,
    Channel,
    Marker,
    Stream,
    check_size,
    code_markers,
    distinct,
    make_raw,
    node_channel,
    node_legend,
    volts_per_unit,
)
from .timing import check_stamps, choose_rate, find_slots, fit_clock

_MAX_BYTES = 8 * MAX_VALUES
# EEG changes by 0.1 to 100 µV a sample, so less than this is in volts and more is not.
_MAX_STEP_IN_VOLTS = 1e-3
_MARKERS = re.compile("marker|event|stim|trig", re.IGNORECASE)

Content = dict[str, Any]  # a stream, as pyxdf returns it
Clocks = dict[Stream, Array]  # the time of each slot of some streams
Cue = tuple[float, str]  # the time and text of a sample in a stream of markers


def read_xdf(path: Path) -> mne.io.BaseRaw:
    """Read all streams onto the samples of the fastest one with EEG."""
    contents, header = _load(path)
    clocks, cues, left_out = _read_contents(contents)
    nodes = [stream for stream in clocks if stream.has_eeg]
    if not nodes:
        found = (f"{_name(c)} ({_text(c['info'], 'type')})" for c in contents)
        raise ValueError(
            f"no stream has samples of EEG; it holds {quote_names(found) or 'none'}."
        )
    main = max(nodes, key=lambda stream: (stream.sfreq, len(stream.slots)))
    others = [stream for stream in clocks if not stream.has_eeg]
    sensors = [stream for stream in others if stream.sfreq <= main.sfreq]
    left_out += [f"{s.name!r} (faster than the EEG)" for s in others if s not in sensors]
    kept = {stream: clocks[stream] for stream in nodes + sensors}

    times = _align(kept, main)
    markers = _place_markers(kept, cues, times, main.sfreq)
    if left_out:
        warn(f"Left out the stream(s) {', '.join(left_out)}.")
    _warn_of_resampling(main, nodes, sensors)
    _name_channels(nodes, sensors)
    raw = make_raw(list(kept), main.sfreq, markers, _date(header))
    if len(nodes) > 1:
        raw.info["description"] = node_legend(nodes)
    return raw


def _read_contents(contents: list[Content]) -> tuple[Clocks, list[Cue], list[str]]:
    """Return the regular streams, the cues of marker streams, and what is neither."""
    clocks: Clocks = {}
    cues: list[Cue] = []
    left_out = []
    for content in contents:
        if not len(content["time_stamps"]):
            if not _is_markers(content):
                left_out.append(f"{_name(content)!r} (empty)")
        elif _is_markers(content):
            cues += _read_cues(content)
        elif regular := _read_stream(content):
            stream, clock = regular
            clocks[stream] = clock
        else:
            left_out.append(f"{_name(content)!r} (no regular rate)")
    return clocks, cues, left_out


def _align(clocks: Clocks, main: Stream) -> Array:
    """Set each stream's positions, and return the times of the Raw's samples.

    Those are the slots of ``main``, continued for as long as any stream has EEG.
    """
    nodes, clock = [stream for stream in clocks if stream.has_eeg], clocks[main]
    ends = np.array([clocks[stream][[0, -1]] for stream in nodes])
    reach = np.round(_to_slots(ends, clock, main.sfreq))
    check_size(sum(len(stream.channels) for stream in clocks), int(np.ptp(reach)))
    if len(nodes) > 1 and ends[:, 0].max() >= ends[:, 1].min():
        raise ValueError(
            f"the EEG streams {quote_names(s.name for s in nodes)} never all run at once, "
            "so they are not one network. Their clocks may not have been synchronised."
        )
    slots = np.arange(reach.min(), reach.max() + 1)
    times = _extrapolate(slots, np.arange(len(clock)), clock, 1 / main.sfreq)
    for stream, own in clocks.items():
        stream.positions = slots if stream is main else _to_slots(times, own, stream.sfreq)
    return times


def _place_markers(
    clocks: Clocks, cues: list[Cue], times: Array, sfreq: float
) -> list[Marker]:
    """Return the triggers and cues that fall on the Raw, and warn of the others."""
    markers: list[Marker] = []
    for stream, clock in clocks.items():
        for channel, codes in zip(stream.channels, stream.values, strict=True):
            if channel.type == "stim":
                markers += code_markers(codes, _to_slots(clock[stream.slots], times, sfreq))
    samples = _to_slots(np.array([time for time, _ in cues]), times, sfreq)
    markers += [Marker(at, 0, text) for at, (_, text) in zip(samples, cues, strict=True)]
    inside, outside = [], []
    for marker in markers:
        if -0.5 <= marker.start < len(times):
            inside.append(marker._replace(start=max(marker.start, 0)))
        else:
            outside.append(marker.text)
    if outside:
        warn(
            f"Left out {len(outside)} marker(s) outside the EEG: {quote_names(outside, 3)}."
        )
    return inside


def _name_channels(nodes: list[Stream], sensors: list[Stream]) -> None:
    """Name channels after their sensor, or their node if there are several."""
    for number, stream in enumerate(nodes if len(nodes) > 1 else [], 1):
        stream.channels = [
            ch._replace(label=node_channel(ch.label, number)) for ch in _screened(stream)
        ]
    for stream in sensors:
        stream.channels = [
            ch._replace(label=f"{stream.name} {ch.label}") for ch in stream.channels
        ]


def _screened(stream: Stream) -> list[Channel]:
    """Type as misc what only poses as EEG, since a network takes its channels on trust."""
    rows = [row for row, channel in enumerate(stream.channels) if channel.type == "eeg"]
    names = distinct([stream.channels[row].label for row in rows])
    data = np.array([stream.values[row] for row in rows], float)
    data *= np.array([[volts_per_unit(stream.channels[row].unit)] for row in rows])
    info = mne.create_info(names, stream.sfreq, "eeg")
    eeg = scalp_like(eeg_names(screened_info(mne.io.RawArray(data, info, verbose="error"))))
    aside = {row: name for row, name in zip(rows, names, strict=True) if name not in eeg}
    if aside:
        warn(
            f"Typed as misc, not being EEG: {quote_names(aside.values())} of "
            f"{stream.name!r}."
        )
    return [
        channel._replace(type="misc") if row in aside else channel
        for row, channel in enumerate(stream.channels)
    ]


def _warn_of_resampling(main: Stream, nodes: list[Stream], sensors: list[Stream]) -> None:
    for streams, how in (
        ([stream for stream in nodes if stream is not main], "interpolating their EEG"),
        (sensors, "repeating their values, for as long as there is EEG"),
    ):
        if streams:
            names = ", ".join(f"{s.name!r} ({s.sfreq:g} Hz)" for s in streams)
            warn(
                f"The stream(s) {names} are put on the clock of {main.name!r} "
                f"({main.sfreq:g} Hz) by {how}."
            )


def _load(path: Path) -> tuple[list[Content], Content | None]:
    """Return the streams, named apart, with jittered stamps on the recorder's clock."""
    try:
        import pyxdf
    except ImportError:
        raise RuntimeError(
            "XDF needs pyxdf, the 'xdf' extra; install it with: pip install pyxdf"
        ) from None
    if (size := path.stat().st_size) > _MAX_BYTES:
        raise ValueError(f"it has {size} bytes; the limit is {_MAX_BYTES}.")
    log, handler = logging.getLogger("pyxdf"), BufferingHandler(2**31)
    log.addHandler(handler)
    try:
        # Its own smoothing takes dropouts of under a second for a slower clock.
        contents, header = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
    except OSError:
        raise
    except Exception as error:  # it fails in many ways on a damaged file
        raise ValueError(f"it is damaged ({type(error).__name__}: {error}).") from error
    finally:
        log.removeHandler(handler)
    if any(record.levelno >= logging.ERROR for record in handler.buffer):
        warn("The file is damaged or cut short. What could be read of it is used.")
    # The order in the file differs from one session to the next.
    contents.sort(key=lambda content: (_name(content), _text(content["info"], "source_id")))
    for content, name in zip(contents, _distinct_names(contents), strict=True):
        content["info"]["name"] = [name]
    return contents, header


def _child(node: Any, *path: str) -> list[Any]:
    """Return the XML elements at a path, of which any part may be missing."""
    found = [node]
    for key in path:
        found = found[0].get(key, []) if found and isinstance(found[0], dict) else []
    return found


def _text(node: Any, *path: str) -> str:
    return next((x.strip() for x in _child(node, *path) if isinstance(x, str)), "")


def _name(content: Content) -> str:
    return _text(content["info"], "name") or "unnamed"


def _distinct_names(contents: list[Content]) -> list[str]:
    """Tell namesakes apart by their type, or else by their device."""
    names = [_name(content) for content in contents]
    for key in ("type", "source_id"):
        names = [
            f"{name} {_text(content['info'], key)}".strip()
            if names.count(name) > 1
            else name
            for name, content in zip(names, contents, strict=True)
        ]
    return distinct(names)


def _stated_rate(content: Content) -> float:
    return float(_text(content["info"], "nominal_srate") or 0)


def _date(header: Content | None) -> datetime | None:
    with suppress(ValueError):
        date = datetime.fromisoformat(_text((header or {}).get("info"), "datetime"))
        return date.astimezone(UTC) if date.tzinfo else date.replace(tzinfo=UTC)
    return None


def _is_markers(content: Content) -> bool:
    info = content["info"]
    if _text(info, "channel_format") == "string":
        return True
    single = _text(info, "channel_count") == "1" and not _text(info, "type")
    return not _stated_rate(content) and bool(
        single or _MARKERS.search(_text(info, "type"))
    )


def _read_cues(content: Content) -> Iterator[Cue]:
    for time, sample in zip(content["time_stamps"], content["time_series"], strict=True):
        cells = (x if isinstance(x, str) else str(x).removesuffix(".0") for x in sample)
        yield time, "/".join(filter(None, cells)) or _name(content)


def _read_stream(content: Content) -> tuple[Stream, Array] | None:
    """Return a stream with the time of each of its slots, if it has a regular rate."""
    name, stated = _name(content), _stated_rate(content)
    values = list(np.asarray(content["time_series"]).T)
    channels = _read_channels(content, len(values))
    eeg = [row for row, channel in enumerate(channels) if channel.type == "eeg"]
    try:
        stamps = check_stamps(content["time_stamps"], lambda i: f"sample {i} of {name!r}")
    except ValueError:
        if eeg:
            raise
        return None
    if stamps is None or not (stated or eeg):
        return None
    if unknown := [row for row in eeg if volts_per_unit(channels[row].unit) is None]:
        steps = np.abs(np.diff([values[row][: 2**16].astype(float) for row in unknown]))
        steps = steps[steps > 0]
        unit = "V" if steps.size and np.median(steps) < _MAX_STEP_IN_VOLTS else "µV"
        warn(f"{name!r} states no unit of voltage; its EEG is taken to be in {unit}.")
        for row in unknown:
            channels[row] = channels[row]._replace(unit=unit)
    sfreq = choose_rate(name, stated, stamps)
    slots = find_slots(sfreq, len(stamps), stamps, None)
    check_size(len(channels), slots[-1])
    return Stream(name, channels, values, sfreq, slots), fit_clock(stamps, slots, sfreq)


def _read_channels(content: Content, count: int) -> list[Channel]:
    """Return a stream's channels, with MNE's types."""
    described = _child(content["info"], "desc", "channels", "channel")
    channels = []
    # A description of another length cannot be matched to the values.
    for number, node in enumerate(
        described if len(described) == count else [{}] * count, 1
    ):
        label, unit = _text(node, "label") or f"Ch{number}", _text(node, "unit")
        declared = (_text(node, "type") or _text(content["info"], "type")).casefold()
        if _MARKERS.search(declared) or _MARKERS.match(label):
            kind, unit = "stim", ""
        elif "eeg" in declared or declared == "exg":
            kind = "eeg" if is_scalp(label) else "misc"
        else:
            kind = declared if declared in ("eog", "ecg", "emg") else "misc"
            kind = kind if volts_per_unit(unit) else "misc"
        channels.append(Channel(label, kind, unit))
    return channels


def _extrapolate(x: Array, known_x: Any, known_y: Any, slope: float) -> Array:
    """Interpolate linearly, and go on beyond the ends with this slope."""
    return np.interp(x, known_x, known_y) + slope * (x - x.clip(known_x[0], known_x[-1]))


def _to_slots(times: Array, clock: Array, sfreq: float) -> Array:
    return _extrapolate(times, clock, np.arange(len(clock)), sfreq)
