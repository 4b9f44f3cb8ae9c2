"""Ways to read a report: as it is built, and in a browser."""

import json
import os
import re
import shutil
import subprocess
from html import unescape
from unittest.mock import patch

import mne
import pytest

import mne_wesn as wesn
from mne_wesn._quality.cleaning import Cleaning
from mne_wesn._removers.subtraction import Subtraction
from mne_wesn._report import section

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-sync "
    "--disable-background-networking --disable-component-update --dump-dom"
)


class Record(mne.Report):
    """Keeps what it is given, which spares rendering it."""

    def __init__(self):
        self.items, self.captions = {}, {}

    def add_html(self, html, title, **_):
        rows = re.findall(r"<th[^>]*>(.*?)</th><td[^>]*>(.*?)</td>", html)
        self.items[title] = dict(rows) or html

    def add_figure(self, fig, title, *, caption, **_):
        self.items[title], self.captions[title] = fig, caption


def without_figures():
    """Spare a report the figures of what changed, which take most of its time."""
    return patch.object(section, "change_items", lambda *_: ())


def record(*args, **kwargs):
    report = Record()
    wesn.add_to_report(report, *args, **kwargs)
    return report


def cleaning_by(remover, before, after=None, events=None):
    subtraction = Subtraction(remover, before, events)
    after = subtraction.apply_lazily() if after is None else after
    return Cleaning(before, after, subtraction)


def viewed(report):
    """What the viewer of a recorded report is given."""
    return json.loads(re.search(r'json">(.*?)</script>', report.items["Events"])[1])


def in_browser(page, script):
    """Open a copy of a page offline, run a function's body in it, and return its result."""
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if browser is None:
        pytest.skip("Chromium is not on PATH")
    probe = page.with_name("probe.html")
    probe.write_text(
        page.read_text("utf-8")
        + "<script>const all = (query) => [...document.querySelectorAll(query)];"
        + f"document.body.dataset.result = JSON.stringify((() => {{{script}}})())</script>",
        "utf-8",
    )
    flags = [*FLAGS.split(), f"--user-data-dir={page.with_name('profile')}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    run = subprocess.run(
        [browser, *flags, probe.as_uri()], capture_output=True, check=True, timeout=120
    )
    return json.loads(unescape(re.search(r'data-result="(.*?)"', run.stdout.decode())[1]))
