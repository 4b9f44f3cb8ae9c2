"""The names of a BIDS derivative, and the files that its recordings share."""

from collections.abc import Iterable
from pathlib import Path

from ... import __version__
from ..files import absolute, atomic_write, check_destination, read_text, relative
from .dataset import DESCRIPTION, entities, find_root, find_sidecars, is_dataset
from .sidecars import json_text, read_json, read_tsv, tsv_text

_NAME = "mne-wesn"
_BIDS_VERSION = "1.10.0"
_MAX_BYTES = 2**26


def cleaned_stem(recording: Path) -> Path:
    """Return the path of a cleaned recording, less its extension."""
    kept = (part for part in entities(recording) if not part.startswith("desc-"))
    return recording.with_name("_".join([*kept, "desc-clean", "eeg"]))


def check_derivative(folder: Path, root: Path) -> None:
    """Refuse a folder in which a derivative of ``root`` would spoil a dataset."""
    read_json(root / DESCRIPTION)
    if folder.resolve().is_relative_to(root.resolve()):
        inside = folder.resolve().relative_to(root.resolve()).parts
        if not inside or inside[0].startswith("sub-"):
            raise ValueError(
                f"{folder} is part of the dataset; give the results their own folder, "
                f"such as {root / 'derivatives' / _NAME}."
            )
    if is_dataset(folder):
        makers = read_json(folder / DESCRIPTION).get("GeneratedBy") or [{}]
        if makers[0].get("Name") != _NAME:
            raise ValueError(
                f"{folder} holds a dataset that {_NAME} did not make; give the results "
                "their own folder."
            )


def copy_positions(recording: Path, folder: Path, overwrite: bool) -> None:
    """Copy a recording's electrode files, which other recordings may share."""
    for ending in ("electrodes.tsv", "electrodes.json", "coordsystem.json"):
        for file in find_sidecars(recording, ending):
            if file.suffix == ".json":
                fields = read_json(file)
                fields.pop("IntendedFor", None)  # an image that stays in the source
                text = json_text(fields)
            else:
                text = tsv_text(read_tsv(file))
            copy = folder / file.relative_to(find_root(recording) or "")
            if not copy.exists():
                _write(copy, text)
            elif read_text(copy, _MAX_BYTES) != text:
                _write(check_destination(copy, overwrite), text)


def describe_derivative(folder: Path, root: Path, extras: Iterable[Path]) -> None:
    """Write what a derivative lacks at its top level, and keep what a user has added.

    Parameters
    ----------
    folder, root : Path
        The derivative, and its source.
    extras : iterable of Path
        Files that are no part of BIDS, for validators to pass over.
    """
    source = read_json(root / DESCRIPTION)
    description = {
        "Name": f"{source.get('Name', absolute(root).name)}, cleaned",
        "BIDSVersion": _BIDS_VERSION,
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": _NAME, "Version": __version__}],
        "SourceDatasets": [{"URL": "bids:source:"}],
        "DatasetLinks": {"source": relative(root, folder)},
    } | {key: source[key] for key in ("License", "HEDVersion") if key in source}
    texts = {
        DESCRIPTION: json_text(description),
        "README": (
            f"EEG from which {_NAME} has removed artifacts.\n\n"
            "CleaningRecord, in each recording's JSON file, gives the method and its "
            "settings.\nindex.html and summary.csv say how each cleaning went.\n"
        ),
    }
    if (legend := root / "participants.json").exists():
        texts[legend.name] = json_text(read_json(legend))
    for name, text in texts.items():
        if not (folder / name).exists():
            _write(folder / name, text)
    _add_participants(folder, root)
    _ignore(absolute(folder), extras)


def _add_participants(folder: Path, root: Path) -> None:
    table, source = folder / "participants.tsv", root / "participants.tsv"
    if not source.exists():
        return
    given = {row.get("participant_id"): row for row in read_tsv(source)}
    rows = read_tsv(table) if table.exists() else []
    subjects = {path.name for path in folder.glob("sub-*") if path.is_dir()}
    if new := sorted(subjects - {row.get("participant_id") for row in rows}):
        rows += [given.get(subject, {"participant_id": subject}) for subject in new]
        _write(table, tsv_text(rows))


def _ignore(folder: Path, extras: Iterable[Path]) -> None:
    file = folder / ".bidsignore"
    lines = read_text(file, _MAX_BYTES).splitlines() if file.exists() else []
    for extra in extras:
        if extra.is_relative_to(folder):
            top = extra.relative_to(folder).parts[0]
            line = f"/{relative(extra, folder) if top.startswith('sub-') else top}"
            if line not in lines:
                lines.append(line)
    _write(file, "\n".join(lines) + "\n")


def _write(file: Path, text: str) -> None:
    with atomic_write(file, overwrite=True) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
