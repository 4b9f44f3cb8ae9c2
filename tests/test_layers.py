"""Imports point down the layers, and form no cycle.

Every import statement counts, in functions and under ``TYPE_CHECKING`` too. The one
exception is a ``plot`` method that imports its figure from ``viz`` when called.
"""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import mne_wesn

# From the top down. Layers of one rank may import each other, but only one way.
LAYERS = [
    "__main__",
    "_cli",
    "_demo",
    "_batch",
    "_design",
    "_report",
    "viz",
    "_quality",
    "_cleaning",
    "_live",
    "_removers",
    "_artifacts",
    "decoding",
    "_selection",
    "metrics simulation",
    "_network",
    "_formats",
    "_recording",
    "_signal",
    "_estimator _checks _log _typing",
]
RANKS = {layer: rank for rank, line in enumerate(LAYERS) for layer in line.split()}
ROOT = "mne_wesn"


def statements(node, in_plot=False):
    """Yield each import statement, and whether it lies in a ``plot`` method."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import | ast.ImportFrom):
            yield child, in_plot
        method = isinstance(node, ast.ClassDef) and isinstance(child, ast.FunctionDef)
        yield from statements(child, in_plot or (method and child.name.startswith("plot")))


def imported_names(path, package):
    """Yield the full dotted name of all that a file imports, but for its figures."""
    for node, in_plot in statements(ast.parse(path.read_text("utf-8"))):
        prefix = ""
        if isinstance(node, ast.ImportFrom):
            prefix = resolve_name("." * node.level + (node.module or ""), package) + "."
        for name in (prefix + alias.name for alias in node.names):
            if not (in_plot and f"{name}.".startswith(f"{ROOT}.viz.")):
                yield name


def read_imports(folder):
    """Map each module to those it imports. A lazy package imports what its stub does."""
    names = {}
    for path in sorted([*folder.rglob("*.py"), *folder.rglob("*.pyi")]):
        parts = ROOT, *path.relative_to(folder).with_suffix("").parts
        module = ".".join(parts).removesuffix(".__init__")
        names.setdefault(module, set()).update(imported_names(path, ".".join(parts[:-1])))

    def defining_module(name):
        parent, _, last = name.rpartition(".")
        if name in names or parent not in names:
            return name
        if parent != ROOT:
            return parent
        # A public name stands for its own module. `__version__` has none.
        found = [other for other in names[ROOT] if other.endswith(f".{last}")]
        return defining_module(found[0]) if found and found[0] != name else name

    return {module: set(map(defining_module, found)) for module, found in names.items()}


def layer_of(module):
    return module.split(".")[1] if module.startswith(f"{ROOT}.") else None


def find_cycle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return " -> ".join(reversed(error.args[1]))
    return None


def upward(imports, layer):
    return sorted(
        f"{module} -> {other}"
        for module, others in imports.items()
        for other in others
        if layer_of(module) == layer
        and (other == ROOT or RANKS.get(layer_of(other), len(LAYERS)) < RANKS[layer])
    )


@pytest.fixture(scope="module")
def imports():
    return read_imports(Path(mne_wesn.__file__).parent)


def test_every_module_has_a_layer(imports):
    assert set(map(layer_of, imports)) - {None} == set(RANKS)


@pytest.mark.parametrize("layer", RANKS)
def test_no_import_points_up(imports, layer):
    assert not upward(imports, layer)


@pytest.mark.parametrize("layer", RANKS)
def test_the_modules_of_a_layer_form_no_cycle(imports, layer):
    assert not find_cycle(
        {m: found for m, found in imports.items() if layer_of(m) == layer}
    )


def test_the_layers_form_no_cycle(imports):
    graph = {}
    for module, others in imports.items():
        if layer := layer_of(module):
            graph.setdefault(layer, set()).update(set(map(layer_of, others)) - {layer})
    assert not find_cycle(graph)


def test_signal_does_not_import_mne(imports):
    for module, others in imports.items():
        if layer_of(module) == "_signal":
            assert "mne" not in {other.split(".")[0] for other in others}, module


@pytest.mark.parametrize(
    ("source", "allowed"),
    [
        ("from .viz import draw", False),
        ("from . import viz", False),
        ("from . import draw", False),
        ("import mne_wesn.viz", False),
        ("if TYPE_CHECKING:\n from .viz import draw", False),
        ("def plot():\n from .viz import draw", False),
        ("class A:\n def fit(self):\n  from .viz import draw", False),
        ("class A:\n def plot(self):\n  from .viz import draw", True),
        ("from . import __version__", True),
    ],
)
def test_every_form_of_import_is_seen(tmp_path, source, allowed):
    (tmp_path / "__init__.pyi").write_text("from .viz import draw")
    (tmp_path / "viz.py").write_text("from ._formats import read")
    (tmp_path / "_formats.py").write_text(source)
    found = read_imports(tmp_path)
    assert (not upward(found, "_formats")) == (not find_cycle(found)) == allowed
