"""What is asked for one file, and what came of it. Both travel between processes."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple


class Options(NamedTuple):
    """The arguments that hold for every file."""

    method: str
    kinds: Sequence[str] | None
    montage: str | None
    nodes: int | None
    network: Path | None
    topology: str | None
    node_channels: bool
    overwrite: bool
    verbose: bool


class Job(NamedTuple):
    """One recording to clean, and where its results go."""

    input: Path
    output: Path
    report: Path | None
    figures: Path | None
    options: Options


class Outcome(NamedTuple):
    """How a job ended."""

    status: str  # "cleaned", "skipped" or "failed"
    lines: Sequence[str] = ()  # what was done, or else why it failed
    warnings: Sequence[str] = ()
    channels: int | None = None
    seconds: float | None = None
    components: int | None = None
