"""The sidecars of a cleaned recording: its source's, but for what cleaning changed."""

import math
import re
from pathlib import Path

from mne.io import BaseRaw as Raw

from ..._recording.units import file_units, in_volts, is_blank
from ..._recording.vocabulary import is_bad
from ..edf.annotations import Annotation
from ..edf.reading import RawEdf, channel_rates
from ..files import absolute
from .dataset import entities, find_root, find_sidecars
from .reading import NAMING, TYPES, event_name, match_channels
from .text import (
    NA,
    Fields,
    Rows,
    json_text,
    read,
    read_json,
    read_table,
    seconds,
    tsv_text,
)

RECORD_KEY = "CleaningRecord"

_ENDINGS = ("eeg.json", "channels.tsv", "channels.json", "events.tsv", "events.json")
_CHANNEL = {"Description": "The channels concerned, if not all.", "Delimiter": ","}
_VOLTAGES: dict[float | None, str] = {1.0: "V", 1e-3: "mV", 1e-6: "µV", 1e-9: "nV"}


def sidecar_files(output: Path) -> list[Path]:
    """Return the sidecars that a cleaned recording may have, its JSON file first."""
    return [output.with_name("_".join([*entities(output), end])) for end in _ENDINGS]


def stored_record(output: Path) -> Fields | None:
    """Return the record in a recording's JSON file, or None if none can be read."""
    try:
        return dict(read_json(sidecar_files(output)[0])[RECORD_KEY])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def make_sidecars(
    source: Path,
    output: Path,
    raw: Raw,
    clean: Raw,
    record: Fields,
    back: Raw,
) -> dict[str, str | None]:
    """Return the text of each sidecar by its name, or None if it is not needed.

    Parameters
    ----------
    source, output : Path
        The recording in its dataset, and the file for the cleaned one.
    raw, clean : Raw
        The recording as it was read, and cleaned.
    record : dict
        How it was cleaned.
    back : Raw
        The written file, whose format may have changed names or added padding.
    """
    given = {ending: find_sidecars(source, ending) for ending in _ENDINGS}
    channels = _channels(source, raw, clean, back)
    _describe_status(channels, clean.ch_names, record)
    fields = _describe(read_json(*given["eeg.json"]), source, raw, back)
    if record["node_channels"]:
        fields["EEGReference"] = "The reference electrode of each node"
        fields["EEGChannelCount"] = sum(row["type"] == "EEG" for row in channels)
    texts = {
        "eeg.json": json_text(fields | {RECORD_KEY: record}),
        "channels.tsv": tsv_text(channels),
    }
    if legend := read_json(*given["channels.json"]):
        texts["channels.json"] = json_text(legend)
    events, legend = read_table(source, "events"), read_json(*given["events.json"])
    if not isinstance(back, RawEdf):
        _close_pauses(events, raw)
    _add_annotations(events, legend, clean, back)
    _rename_stimuli(events, legend)
    if events or given["events.tsv"]:  # even an empty one shuts out another recording's
        header = "" if events else read(given["events.tsv"][-1]).strip()
        texts["events.tsv"] = f"{header}\n" if header else tsv_text(events, "events")
        if legend:
            texts["events.json"] = json_text(legend)
    files = zip(_ENDINGS, sidecar_files(output), strict=True)
    return {file.name: texts.get(ending) for ending, file in files}


def _channels(source: Path, raw: Raw, clean: Raw, back: Raw) -> Rows:
    known, rows = match_channels(read_table(source, "channels"), raw.ch_names)[0], []
    stored = zip(file_units(raw), channel_rates(raw), strict=True)
    before, kinds = dict(zip(raw.ch_names, stored, strict=True)), clean.get_channel_types()
    columns = clean.ch_names, kinds, back.ch_names, file_units(back), channel_rates(back)
    for name, kind, label, unit, rate in zip(*columns, strict=True):
        (old_unit, old_rate), volts = before.get(name, (None, rate)), in_volts(unit or "")
        unit = NA if kind == "stim" or is_blank(unit or "") else _VOLTAGES.get(volts, unit)
        code = next((code for code in TYPES if TYPES[code] == kind), "MISC")
        row = {"name": label, "type": code, "units": unit or NA} | known.get(name, {})
        row |= {"name": label, "type": row["type"].upper().replace("N/A", NA)}
        if (
            in_volts(row["units"]) not in (None, volts)
            and in_volts(old_unit or "") != volts
        ):
            row["units"] = unit or NA
        if "sampling_frequency" in row and not math.isclose(rate, old_rate, rel_tol=1e-6):
            row["sampling_frequency"] = str(rate)
        status = row.get("status", "good")
        good = "good" if status.lower() in ("good", "bad") else status
        rows.append(row | {"status": "bad" if name in clean.info["bads"] else good})
    return rows


def _describe_status(channels: Rows, names: list[str], record: Fields) -> None:
    """Add each fault that was found, and any interpolation, to what the source says."""
    faults, interpolated = record.get("bad_channels", {}), record.get("interpolated", ())
    for name, row in zip(names, channels, strict=True):
        notes = [f"fault found by mne-wesn: {faults[name]}"] if name in faults else []
        notes += ["interpolated by mne-wesn"] * (name in interpolated)
        if notes:
            given = row.get("status_description") or NA
            row["status_description"] = "; ".join([given] * (given != NA) + notes)


def _describe(given: Fields, source: Path, raw: Raw, back: Raw) -> Fields:
    """Return the fields of the recording's JSON file."""
    tasks = (part[5:] for part in entities(source) if part.startswith("task-"))
    required = dict.fromkeys(("EEGReference", "PowerLineFrequency", "SoftwareFilters"), NA)
    origin = absolute(source).relative_to(find_root(source) or "").as_posix()
    fields = {"TaskName": next(tasks, NA)} | required | given
    fields |= {
        "Description": "EEG with artifacts removed by mne-wesn.",
        "Sources": [f"bids:source:{origin}"],
        "SamplingFrequency": back.info["sfreq"],
    }
    if "RecordingDuration" not in given or back.n_times != raw.n_times:
        fields["RecordingDuration"] = float((back.n_times - 1) / back.info["sfreq"])
    return fields


def _close_pauses(events: Rows, raw: Raw) -> None:
    """Time the events of a paused recording by its samples, for a format without pauses."""
    if not (isinstance(raw, RawEdf) and len(raw.samples.file.clock.pauses)):
        return
    file = raw.samples.file
    for row in events:
        onset, duration = seconds(row) + file.start, seconds(row, "duration")
        if math.isfinite(onset):
            lasts = math.isfinite(duration)
            event = file.clock.to_samples(Annotation(onset, duration if lasts else 0, ""))
            row["onset"] = f"{event.onset:.6f}"
            if lasts:
                row["duration"] = f"{event.duration:.6f}"


def _add_annotations(events: Rows, legend: Fields, clean: Raw, back: Raw) -> None:
    """Add the ``BAD`` spans that a table lacks, or to an empty one all annotations."""
    listed: dict[str, list[float]] = {}
    for row in events:
        listed.setdefault(event_name(row).split("/")[0], []).append(seconds(row))
    # MNE-BIDS names events by the first of these columns that is in use.
    used = (
        c for c in NAMING for row in events if "trial_type" in row and row.get(c, NA) != NA
    )
    column = next(used, "trial_type")
    added = []
    for mark in clean.annotations:
        onset, duration = mark["onset"] - clean.first_time, mark["duration"]
        if isinstance(back, RawEdf):  # which may pause
            file = back.samples.file
            onset, duration, _ = file.clock.to_day(Annotation(onset, duration, ""))
            onset -= file.start
        text = re.sub(r"\s", " ", mark["description"]).strip()  # "S  1" keeps both
        twins = listed.get(text.split("/")[0], ())
        if not events or (
            is_bad(text)
            and not any(abs(onset - twin) * clean.info["sfreq"] < 0.5 for twin in twins)
        ):
            times = {"onset": f"{onset:.6f}", "duration": f"{duration:.6f}"}
            added.append(times | {column: text})
            if names := mark.get("ch_names"):
                added[-1]["channel"] = ",".join(names)
                legend.setdefault("channel", _CHANNEL)
    if not added:
        return
    for row in events:  # MNE-BIDS would drop the rows that had no name
        row.setdefault(column, event_name(row))
    if levels := legend.get(column, {}).get("Levels"):
        for row in added:
            levels.setdefault(row[column], "A span that is not fit for analysis.")
    events += added
    events.sort(key=seconds)


def _rename_stimuli(events: Rows, legend: Fields) -> None:
    """Leave the stimuli in the source; ``stim_file`` would require a copy of each."""
    legend.pop("stim_file", None)
    for row in events:
        if "stim_file" in row:
            row["source_stim_file"] = row.pop("stim_file")
            legend["source_stim_file"] = {
                "Description": "A stimulus in the source dataset."
            }
