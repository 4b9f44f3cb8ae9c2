"""Reading text as editors save it, and writing files whole or not at all."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from ._typing import FileName


def check_destination(fname: FileName, overwrite: bool) -> Path:
    """Return the path to write to, or say why it cannot be written."""
    path = Path(fname).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give a file name.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists; pass overwrite=True to replace it.")
    return path


@contextmanager
def atomic_write(fname: FileName, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path, and move what was written there into place on success.

    Companions written beside the scratch path (BrainVision's data and markers,
    the parts of a split FIF) move too. The named file moves last, so whoever finds
    it finds the whole set.
    """
    path = check_destination(fname, overwrite)
    with TemporaryDirectory(prefix=".mne-wesn-", dir=path.parent) as folder:
        yield Path(folder, path.name)
        written = sorted(Path(folder).iterdir(), key=lambda file: file.name == path.name)
        for file in written:
            check_destination(path.with_name(file.name), overwrite)
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())
        for file in written:
            file.replace(path.with_name(file.name))


def read_text(path: Path, max_bytes: int) -> str:
    """Read UTF-8 text, or UTF-16 that starts with a byte-order mark."""
    size = path.stat().st_size
    if size > max_bytes:
        raise ValueError(f"{path} has {size} bytes; the limit is {max_bytes}.")
    content = path.read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{path} is not UTF-8 text (byte {error.start}). If it is text, "
            "save it as UTF-8."
        ) from None
