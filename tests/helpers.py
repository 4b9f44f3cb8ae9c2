"""Measures and builders for the tests, written without the package's own code."""

from unittest import SkipTest

import mne
import numpy as np
from numpy.testing import assert_allclose
from scipy import signal

EYES_OPEN = ["S001R01", "S001R03", "S001R04", "S002R01", "S026R01", "S026R03"]
EYES_CLOSED = ["S001R02", "S002R02", "S079R02"]
TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905


def mne_name(name):
    """Spell a "colin27_" montage, or ICA's "rng" argument, as the installed MNE does."""
    if mne.utils.check_version("mne", "1.13"):
        return name
    return "random_state" if name == "rng" else name.replace("colin27_", "standard_")


def needs_mne(version, reason):
    """Skip the running test where MNE is older than ``version``."""
    if not mne.utils.check_version("mne", version):
        raise SkipTest(f"Before {version}, MNE {reason}")


def like(raw, data):
    out = mne.io.RawArray(data, raw.info.copy(), raw.first_samp, verbose="error")
    return out.set_annotations(raw.annotations) if raw.first_samp == 0 else out


def rounded(raw, step):
    """Return a recording as a file of integers would hold it."""
    return like(raw, np.round(raw.get_data() / step) * step)


def assert_same(got, expected, tol=1e-6):
    """Compare data to a share of the expected signal's spread."""
    got, expected = (
        x if isinstance(x, np.ndarray) else x.get_data() for x in (got, expected)
    )
    assert_allclose(got, expected, rtol=0, atol=tol * np.nanmedian(np.nanstd(expected, -1)))


def decibels(top, bottom):
    return 10 * np.log10(np.sum(top**2) / max(np.sum(bottom**2), 1e-300))


def suppression(dirty, clean, truth):
    """How far the error against the truth fell, in dB."""
    dirty, clean, truth = (inst.get_data() for inst in (dirty, clean, truth))
    return decibels(dirty - truth, clean - truth)


def band(data, sfreq, low, high):
    sos = signal.butter(3, (low, high), "bandpass", fs=sfreq, output="sos")
    return signal.sosfiltfilt(sos, data)


def find_files(folder, pattern="*_raw.fif.gz", count=None):
    """All the files that match, or the first few. A loop over none would check nothing."""
    paths = sorted(folder.glob(pattern))[:count]
    assert len(paths) >= (count or 1), f"{folder} has only {len(paths)} of {pattern}"
    return paths


def eegbci_path(data_dir, run):
    return find_files(data_dir, f"**/{run}.edf")[0]


def read_eegbci(data_dir, run):
    """A run as recorded: unfiltered, without positions, with names like "Fp1."."""
    return mne.io.read_raw_edf(eegbci_path(data_dir, run), preload=True, verbose="error")


def forehead_peaks(raw, front=("Fp1.", "Fp2.")):
    """The samples at which a plain threshold at the forehead sees a blink."""
    sfreq = raw.info["sfreq"]
    forehead = band(raw.get_data(list(front)).mean(0), sfreq, 1, 10)
    height = max(80e-6, 0.4 * np.percentile(forehead, 99.8))
    return signal.find_peaks(forehead, height=height, distance=0.4 * sfreq)[0]


def blink_windows(raw, front=("Fp1.", "Fp2.")):
    """The samples from -0.3 to 0.7 s around each blink that is clear of the ends."""
    sfreq, peaks = raw.info["sfreq"], forehead_peaks(raw, front)
    peaks = peaks[(peaks > sfreq) & (peaks < raw.n_times - 2.5 * sfreq)]
    return peaks[:, None] + np.arange(-int(0.3 * sfreq), int(0.7 * sfreq))


def blink_locked_drop(before, after, front=("Fp1.", "Fp2.")):
    """The fall in the 1-15 Hz average around the blinks seen at the forehead, in dB."""
    sfreq, windows = before.info["sfreq"], blink_windows(before, front)
    data = (inst.get_data("eeg") for inst in (before, after))
    return decibels(*(band(x, sfreq, 1, 15)[:, windows].mean(1) for x in data))


def labelled_recordings(folder, count=None):
    """Yield each name, the recording without its labels, and the peaks of its blinks."""
    for path in find_files(folder, count=count):
        raw = mne.io.read_raw_fif(path, preload=True, verbose="error")
        onsets = raw.annotations.onset[raw.annotations.description == "blink"]
        peaks = np.round(onsets * raw.info["sfreq"]).astype(int)
        yield path.name.split("_")[0], raw.set_annotations(None), peaks


def locked_to(data, peaks, sfreq):
    """The windows from -0.3 to 0.7 s around peaks: (n_peaks, n_channels, n_times)."""
    windows = peaks[:, None] + np.arange(-int(0.3 * sfreq), int(0.7 * sfreq))
    return data[:, windows].swapaxes(0, 1)


def share_kept(clean, raw, site, wave, where=np.s_[:], plain=None):
    """Add a wave around a site, and return how much of it the cleaning leaves.

    ``plain`` is ``clean(raw)``, if that is at hand.
    """
    plain = clean(raw) if plain is None else plain
    points = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    distance = np.linalg.norm(points - points[raw.ch_names.index(site)], axis=1)
    added = np.outer(np.exp(-0.5 * (distance / 0.045) ** 2), wave)
    left = clean(like(raw, raw.get_data() + added)).get_data() - plain.get_data()
    return np.sum((left * added)[where]) / np.sum(added[where] ** 2)


def read_openbci(data_dir):
    """Eight unnamed channels with large offsets, mains, blink trains and jaw clenches."""
    path = find_files(data_dir / "openbci", "*.txt")[0]
    data = np.loadtxt(path, delimiter=",", skiprows=5, usecols=range(1, 9)).T
    return mne.io.RawArray(1e-6 * data, mne.create_info(8, 250.0, "eeg"), verbose="error")
