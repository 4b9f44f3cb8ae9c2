"""MNE's private names are used in ``_recording`` alone, so a change there has one cure."""

import ast
from pathlib import Path

import mne
import numpy as np
import pytest

import mne_wesn


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


@pytest.fixture(scope="module")
def private():
    """The private attributes of the MNE objects that the package handles."""
    raw = mne.io.RawArray(
        np.ones((1, 200)), mne.create_info(1, 100.0, "eeg"), verbose=False
    )
    epochs = mne.make_fixed_length_epochs(raw, verbose=False)
    objects = raw, raw.info, raw.annotations, epochs, epochs.average()
    return {name for one in objects for name in dir(one) if is_private(name)}


def private_uses(node, private, in_mne_class=False):
    """Yield each private name of MNE's that is imported, reached or overridden."""
    if isinstance(node, ast.ClassDef):
        bases = map(ast.unparse, node.bases)
        in_mne_class = any(base.startswith("mne.") or "Raw" in base for base in bases)
    elif isinstance(node, ast.Import | ast.ImportFrom):
        for alias in node.names:
            parts = f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".").split(".")
            if parts[0] == "mne":
                yield from filter(is_private, parts)
    elif isinstance(node, ast.FunctionDef) and in_mne_class and node.name in private:
        yield node.name
    elif isinstance(node, ast.Attribute) and is_private(node.attr):
        owner = ast.unparse(node.value)
        ours = owner in ("self", "super()") and not in_mne_class
        if owner.partition(".")[0] == "mne" or (node.attr in private and not ours):
            yield node.attr
    for child in ast.iter_child_nodes(node):
        yield from private_uses(child, private, in_mne_class)


def test_private_names_of_mne_stay_in_one_folder(private):
    root = Path(mne_wesn.__file__).parent
    uses = {
        (*path.relative_to(root).parts, name)
        for path in root.rglob("*.py")
        for name in private_uses(ast.parse(path.read_text("utf-8")), private)
    }
    assert ("_recording", "units.py", "_orig_units") in uses
    assert not [use for use in uses if use[0] != "_recording"]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("raw._cals[0] = 1", ["_cals"]),
        ("with self.raw.info._unlock(): ...", ["_unlock"]),
        ("from mne.utils import _check_option, logger", ["_check_option"]),
        ("import mne._fiff.pick", ["_fiff"]),
        ("mne.utils._check_option()", ["_check_option"]),
        (
            "class A(mne.io.BaseRaw):\n def _read_segment_file(): ...",
            ["_read_segment_file"],
        ),
        ("class A(FileRaw):\n def f(self): self._raw_extras", ["_raw_extras"]),
        ("class A:\n def f(self): self._data, span._replace()", []),
    ],
)
def test_every_form_of_use_is_seen(private, source, expected):
    assert list(private_uses(ast.parse(source), private)) == expected
