"""The markup, styles and scripts that are written into the pages."""

from importlib.resources import files


def read_asset(name: str) -> str:
    """Return the text of a file in this folder."""
    return files(__name__).joinpath(name).read_text("utf-8")
