"""Settings of the manual, which builds and opens without a network."""

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.logging import getLogger

import mne_wesn

project = "mne-wesn"
release = version = mne_wesn.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]

# Every reference must resolve, but for those to the libraries we build on: their
# inventories would have to be downloaded.
nitpicky = True
nitpick_ignore_regex = [("py:.*", r"(mne|numpy|scipy|matplotlib)\.[\w.]+")]

# Types are given in the docstrings, in words.
autodoc_typehints = "none"
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "auto_tutorials",
    "filename_pattern": r"\d\d_\w+\.py$",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "remove_config_comments": True,
    # The tutorials print what they mean to show; a figure needs no text.
    "capture_repr": (),
    "image_srcset": ["2x"],
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static/manual.css"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_show_sourcelink = False
html_theme_options: dict[str, object] = {"navbar_center": []}
html_sidebars = {"**": ["contents"]}
mathjax_path = "mathjax/tex-chtml.js"


def _check_api(app: Sphinx, env: BuildEnvironment) -> None:
    """Warn of each exported name that the API page lacks."""
    documented = env.domains["py"].objects
    subpackages = (mne_wesn.decoding, mne_wesn.metrics, mne_wesn.simulation, mne_wesn.viz)
    for module in (mne_wesn, *subpackages):
        for name in module.__all__:
            if (path := f"{module.__name__}.{name}") not in documented:
                getLogger(__name__).warning(f"{path} is missing from api.rst.")


def _check_tables(app: Sphinx, doctree: nodes.document) -> None:
    """Warn of each table without a header, which an empty first cell causes in silence."""
    for table in doctree.findall(nodes.table):
        cells = [
            cell.astext()
            for header in table.findall(nodes.thead)
            for cell in header.findall(nodes.entry)
        ]
        if "autosummary" not in table["classes"] and not (cells and all(cells)):
            getLogger(__name__).warning(
                "A column of a table has no heading.", location=table
            )


def setup(app: Sphinx) -> None:
    """Register the checks of the API page and of the tables."""
    app.connect("env-check-consistency", _check_api)
    app.connect("doctree-read", _check_tables)
