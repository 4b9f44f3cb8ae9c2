"""The benchmarks are too slow to run here, but must not lose what they import."""

import subprocess
import sys
from pathlib import Path


def test_every_benchmark_imports():
    folder = Path(__file__).with_name("benchmarks")
    names = sorted(path.stem for path in folder.glob("*.py"))
    assert names
    result = subprocess.run(
        [sys.executable, "-c", f"import {', '.join(names)}"],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
