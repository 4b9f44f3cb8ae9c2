"""Loading MNE-LSL, which is optional."""

import os
from pathlib import Path
from typing import Any

_FATAL_ONLY = "\n[log]\nlevel = -3\n"


def load_lsl() -> Any:
    """Return :mod:`mne_lsl.lsl`, or say how to install it."""
    try:
        from mne_lsl import lsl
    except ImportError:
        raise RuntimeError(
            "Streaming needs MNE-LSL, the 'lsl' extra; install it with: pip install mne-lsl"
        ) from None
    return lsl


def silence_liblsl() -> None:
    """Keep liblsl's log off the terminal, unless its configuration has a say in it.

    This works only before liblsl's first use. It takes one configuration, so the
    user's, which decides what networks it may reach, is passed on with the level added.
    """
    places = [
        os.environ.get("LSLAPICFG", ""),
        "lsl_api.cfg",
        "~/lsl_api/lsl_api.cfg",
        "/etc/lsl_api/lsl_api.cfg",
    ]  # in liblsl's order
    lsl = load_lsl()
    try:
        files = (Path(place).expanduser() for place in places if place)
        text = next((file.read_text("utf-8") for file in files if file.exists()), "")
        if "[log]" not in text:
            lsl.set_config_content(text + _FATAL_ONLY)
    except (OSError, UnicodeError, RuntimeError):
        return  # liblsl then finds its configuration by itself
