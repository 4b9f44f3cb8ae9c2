"""AutoRemover on recordings of many people and devices; see doc/contributing.rst."""

import mne
import numpy as np
import pytest

import mne_wesn as wesn
from helpers import band, decibels, find_files, labelled_recordings, locked_to


@pytest.mark.parametrize(
    ("folder", "picks"),
    [
        ("clinic", "eeg"),
        ("clinic", "Fp1"),
        ("frontal", "eeg"),
        ("muse", "eeg"),
        ("midline", "eeg"),
    ],
)
def test_labelled_blinks_go(corpus_dir, folder, picks):
    drops = []
    for _, raw, peaks in labelled_recordings(corpus_dir / folder, 4):
        both = (raw.pick(picks), wesn.remove_artifacts(raw))
        sfreq = raw.info["sfreq"]
        means = (
            locked_to(band(x.get_data(), sfreq, 1, 30), peaks, sfreq).mean(0) for x in both
        )
        drops.append(decibels(*means))
    assert min(drops) > 8
    assert np.median(drops) > 15


def test_faint_blinks_go_on_central_channels(corpus_dir):
    for _, raw, peaks in labelled_recordings(corpus_dir / "cap"):
        raw.pick(["Fz", "FCz", "C3", "Cz", "C4", "CP3", "CP4", "Pz"])
        both = (band(x.get_data(), 160, 1, 30) for x in (raw, wesn.remove_artifacts(raw)))
        assert decibels(*(locked_to(x, peaks, 160).mean(0) for x in both)) > 4


def test_sleep_is_left_alone_also_on_one_channel(corpus_dir):
    paths = find_files(corpus_dir / "sleep")
    for raw in (mne.io.read_raw_fif(path, preload=True) for path in paths):
        for picks in ("eeg", *raw.ch_names):
            assert wesn.AutoRemover(picks=picks).fit(raw).exclude == []


def test_disturbance_of_one_dry_electrode_is_not_spread(corpus_dir):
    raw = mne.io.read_raw_fif(corpus_dir / "muse" / "p26_raw.fif.gz", preload=True)
    before, after = (
        np.abs(band(x.get_data("TP10"), 256, 1, 30)[0, 110 * 256 : 113 * 256]).max()
        for x in (raw, wesn.remove_artifacts(raw))
    )
    assert after < 1.5 * before


def test_cued_glances_go_without_names(corpus_dir):
    raw = mne.io.read_raw_fif(corpus_dir / "cued" / "eyeright_raw.fif.gz", preload=True)
    both = (raw, wesn.remove_artifacts(raw))
    assert (
        decibels(*(band(x.get_data(), 256, 0.5, 15)[:, 4 * 256 : 55 * 256] for x in both))
        > 5
    )
