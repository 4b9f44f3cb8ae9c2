"""The cleaners that the benchmarks compare.

Each takes a `Case` and returns the recording cleaned and high-passed, since ICA and ASR are
made for data without drift. Ours are given the drift, and are filtered afterwards.
"""

import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import mne
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import mne_wesn as wesn
from helpers import like, mne_name

# Where blinks are largest: on a cap, on a Muse, and on the midline.
STAND_INS = [["Fp1", "Fp2", "F7", "F8"], ["TP9", "TP10"], ["Fz"]]


def high_passed(raw, edge=1.0):
    return raw.copy().filter(edge, None)


@dataclass
class Case:
    raw: mne.io.BaseRaw
    artifact: np.ndarray | None = None  # as far as it is known; only `ica_told` sees it
    kind: str = "ocular"

    @cached_property
    def training(self):
        return high_passed(self.raw)

    @cached_property
    def ica(self):
        """Picard, fitted above 1 Hz, leaving out stretches that exceed 2 mV."""
        rank = np.linalg.matrix_rank(self.training.get_data(), rtol=1e-5)
        ica = mne.preprocessing.ICA(
            min(30, int(rank)), method="picard", **{mne_name("rng"): 0}
        )
        decim = max(1, int(self.raw.info["sfreq"] // 128))
        return ica.fit(self.training, decim=decim, reject={"eeg": 2e-3})

    def without(self, components):
        return self.ica.apply(self.training.copy(), exclude=list(components))


def nothing(case):
    return high_passed(case.raw)


def ours(case, method="auto"):
    return high_passed(wesn.remove_artifacts(case.raw, method=method, kinds=case.kind))


def eye_components(case):
    """As in MNE's tutorial, with the channels of the largest blinks standing in for EOG."""
    ica, names = case.ica, case.raw.ch_names
    eog = next(filter(None, ([n for n in group if n in names] for group in STAND_INS)))
    if len(names) >= 16:
        return ica.find_bads_eog(case.training, eog)[0]
    # Too few components for z-scores; and on a few channels, all may resemble the "EOG".
    found = ica.find_bads_eog(case.training, eog, 0.5, measure="correlation")[0]
    return found[: len(names) // 2]


def ica_automatic(case):
    if case.kind == "muscle":
        return case.without(case.ica.find_bads_muscle(case.training)[0])
    return case.without(eye_components(case))


def ica_told(case):
    """ICA with its components picked from the known artifact, in place of an expert.

    It drops the component with the most artifact, and those that hold more artifact than
    EEG while the artifact lasts, but keeps at least half of them.
    """
    if case.artifact is None:
        return case.without([])
    artifact = high_passed(like(case.raw, case.artifact))
    power = np.sum(artifact.get_data() ** 2, axis=0)
    during = power > 0.05 * np.quantile(power, 0.99)
    mixed, known = (
        case.ica.get_sources(raw).get_data()[:, during] for raw in (case.training, artifact)
    )
    order = np.argsort(-known.var(1) * np.sum(case.ica.get_components() ** 2, axis=0))
    more = [
        index for index in order[1:] if known[index].var() > (mixed - known)[index].var()
    ]
    return case.without([order[0], *more][: len(order) // 2])


def ica_iclabel(case):
    """ICLabel needs an average reference; its artifact is fitted to the recorded one."""
    from mne_icalabel import label_components

    filtered, training = case.training.get_data(), case.training.copy().set_eeg_reference()
    ica = mne.preprocessing.ICA(
        min(30, len(filtered) - 1),
        method="picard",
        fit_params={"ortho": False, "extended": True},
        **{mne_name("rng"): 0},
    )
    labels = label_components(training, ica.fit(training), "iclabel")["labels"]
    chosen = [
        name.startswith("muscle" if case.kind == "muscle" else "eye") for name in labels
    ]
    sources = ica.get_sources(training).get_data()
    return like(
        case.raw, filtered - (filtered @ np.linalg.pinv(sources) * chosen) @ sources
    )


def asr(case):
    """Artifact subspace reconstruction, with the defaults of mne-denoise."""
    from mne_denoise.asr import ASR

    return ASR().fit_transform(high_passed(case.raw))


PEERS = {
    "ICA, automatic": ica_automatic,
    "ICA, told": ica_told,
    "ICA, ICLabel": ica_iclabel,
    "ASR": asr,
}
