"""How much clearer an averaged response comes out of real EEG, by each way of cleaning it.

    MNE_WESN_CORPUS=folder python tests/benchmarks/benefit.py [added] [real]

The peers need ``pip install -e ".[benchmark]"``. doc/benchmarks.rst gives the method.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import mne
import numpy as np
from papers_common import median_share, run_parts, table
from peers import Case, eye_components, high_passed
from scipy.stats import ttest_ind
from transients_common import EVERYONE, GROUPS, everyone, files, plus

import mne_wesn as wesn
from helpers import mne_name

LOW, HIGH, MAINS = 0.3, 30, (50, 60)  # Hz
START, STOP = -0.2, 0.8  # seconds of a trial; its baseline ends at zero
FEWEST = 0.25  # the share of the trials that dropping must leave
TIE = 0.5  # dB, within which two cleaners count as level
UNCLEANED, ALL_KINDS = "Uncleaned", '``kinds="all"``'
HEADLINE = ["Default", ALL_KINDS, "Dropping trials", "ASR", "ICA", "autoreject"]
# The channels, seconds and sign of each set's P300.
P300 = {
    "midline": (["Pz"], (0.3, 0.6), 1),
    "oddball": (["TP9", "TP10"], (0.3, 0.4), -1),
    "speller": (["Cz", "Pz"], (0.4, 0.55), 1),
}


@dataclass
class Trials:
    """Filtered trials, as (versions of a recording, trials, channels, times)."""

    data: np.ndarray
    times: np.ndarray
    window: tuple[float, float]
    kept: np.ndarray  # which trials have not been dropped

    @cached_property
    def amplitudes(self):
        inside = (self.window[0] <= self.times) & (self.times < self.window[1])
        return self.data[..., inside].mean(-1)

    @cached_property
    def ranges(self):
        return np.ptp(self.data[0], axis=-1)

    @cached_property
    def excess(self):
        """How many times its usual range each trial has, on its worst channel."""
        return (self.ranges / np.median(self.ranges, axis=0)).max(1)


@dataclass
class Study:
    """A cleaner learns from the first recording, and is applied to each."""

    raws: list[mne.io.BaseRaw]
    onsets: np.ndarray
    window: tuple[float, float] = (0.3, 0.5)

    def cut(self, raws, onsets=None):
        """Return the trials of recordings that are already high-passed."""
        onsets = self.onsets if onsets is None else onsets
        sfreq = self.raws[0].info["sfreq"]
        lags = np.arange(
            round(START * sfreq), round(STOP * sfreq), max(1, int(sfreq // 120))
        )
        data = np.array([raw.copy().filter(None, HIGH).get_data() for raw in raws])
        data = data[..., onsets[:, None] + lags].swapaxes(1, 2)
        data -= data[..., lags < 0].mean(-1, keepdims=True)
        return Trials(data, lags / sfreq, self.window, np.ones(len(onsets), bool))

    @cached_property
    def filtered(self):
        """What the peers are given: drift and mains would mislead them."""
        return [
            high_passed(raw, LOW).notch_filter(MAINS, notch_widths=2) for raw in self.raws
        ]

    @cached_property
    def uncleaned(self):
        return self.cut(self.filtered)

    @cached_property
    def quiet_maps(self):
        """The amplitudes of the quietest quarter of trials that start every 0.2 s."""
        trials = self.cut(self.filtered[-1:], trial_starts(self.raws[0], 0.2))
        return trials.amplitudes[0, trials.excess <= np.quantile(trials.excess, 0.25)]

    @cached_property
    def case(self):
        return Case(self.filtered[0])


def trial_starts(raw, step):
    return clear_of_edges(raw, np.arange(0, raw.times[-1], step))


def clear_of_edges(raw, times):
    """Return the samples at those times that are 2 s from the ends and from any join."""
    edges = [0, raw.times[-1], *raw.annotations.onset - raw.first_time]
    times = times[np.abs(times[:, None] - edges).min(1) >= 2]
    return np.round(times * raw.info["sfreq"]).astype(int)


def log_error(amplitudes):
    """The standard error of an average, as a mean over the channels in dB."""
    return 10 * np.log10(amplitudes.var(0, ddof=1) / len(amplitudes)).mean()


def dropping(trials):
    """Drop trials by their range, at the limit that gives the least error in hindsight.

    The limit is in volts or in each channel's usual range, whichever does better.
    """
    choices = [
        sizes <= limit
        for sizes in (trials.ranges.max(1), trials.excess)
        for limit in np.quantile(sizes, np.linspace(1, FEWEST, 76))
    ]
    return replace(
        trials, kept=min(choices, key=lambda x: log_error(trials.amplitudes[0, x]))
    )


def ours(study, kinds):
    remover = wesn.AutoRemover(kinds=kinds).fit(study.raws[0])
    return study.cut([high_passed(remover.apply(raw), LOW) for raw in study.raws])


def with_asr(study, **options):
    from mne_denoise.asr import ASR

    fitted = ASR(**options).fit(study.filtered[0])
    return study.cut([fitted.transform(raw) for raw in study.filtered])


def without_components(study, components):
    ica = study.case.ica
    return study.cut([ica.apply(raw.copy(), exclude=components) for raw in study.filtered])


def ica_automatic(study):
    """Cannot run where the channels reach the back of the head, but not the forehead."""
    names = study.raws[0].ch_names
    if "Oz" in names and "Fp1" not in names:
        return None
    return without_components(study, eye_components(study.case))


def ica_best(study):
    """Remove components one by one, for as long as that raises the expected SNR."""
    ica, maps, noise = study.case.ica, study.quiet_maps, study.uncleaned.amplitudes[0]
    patterns = ica.get_components()
    filters = ica.unmixing_matrix_ @ ica.pca_components_[: ica.n_components_]

    def snr(components):
        rest = np.eye(len(patterns)) - patterns[:, components] @ filters[components]
        return in_decibels(shares(maps @ rest.T, maps)) - log_error(noise @ rest.T)

    chosen = []
    while len(chosen) < len(filters) - 1:
        best = max(([*chosen, x] for x in range(len(filters)) if x not in chosen), key=snr)
        if snr(best) <= snr(chosen):
            break
        chosen = best
    return without_components(study, chosen)


def autoreject(study, trials):
    """Repair or drop trials, with its defaults. It refuses fewer than four channels."""
    from autoreject import AutoReject

    if len(names := study.raws[0].ch_names) < 4:
        return None
    info = mne.create_info(names, 1 / np.diff(trials.times).mean(), "eeg")
    info.set_montage(mne_name("colin27_1005"))
    versions = [mne.EpochsArray(data, info) for data in trials.data]
    fitted = AutoReject(random_state=0, verbose=False).fit(versions[0])
    log = fitted.get_reject_log(versions[0])
    data = np.zeros_like(trials.data)
    for index, epochs in enumerate(versions):
        data[index, ~log.bad_epochs] = fitted.transform(epochs, reject_log=log).get_data()
    return replace(trials, data=data, kept=~log.bad_epochs)


def clean(study):
    """Return the trials that each cleaner leaves, or None where it cannot run."""
    got = {
        UNCLEANED: study.uncleaned,
        "Default": ours(study, "ocular"),
        ALL_KINDS: ours(study, "all"),
        "Dropping trials": dropping(study.uncleaned),
        "ASR": with_asr(study),
        "ICA": ica_best(study),
        "autoreject": autoreject(study, study.uncleaned),
        "ASR, cutoff 10": with_asr(study, cutoff=10),
        "ICA, automatic": ica_automatic(study),
    }
    got["ICA, then autoreject"] = autoreject(study, got["ICA"])
    for name in ("ICA", "ASR", "Default", ALL_KINDS):
        got[f"{name}, then dropping"] = dropping(got[name])
    return got


def add_response(raw):
    """Return a study of a recording with a response added once a second, and without.

    Each trial's response has half the amplitudes of a quiet moment of the same recording.
    One fixed map, or a modelled one, would let a spatial filter tell it from the EEG.
    """
    rng, sfreq = np.random.default_rng(0), raw.info["sfreq"]
    bare = Study([raw], trial_starts(raw, STOP - START))
    maps = rng.choice(bare.quiet_maps, len(bare.onsets)) * rng.choice(
        [-0.5, 0.5], (len(bare.onsets), 1)
    )
    lags = np.arange(round(STOP * sfreq))
    wave = np.exp(-0.5 * ((lags / sfreq - 0.4) / 0.1) ** 2)
    added = np.zeros((len(raw.ch_names), raw.n_times))
    added[:, bare.onsets[:, None] + lags] = maps.T[..., None] * wave
    return replace(bare, raws=[plus(raw, added), raw])


def shares(left, given):
    """The share of the given amplitudes that is left, on each channel."""
    return np.sum(left * given, axis=0) / np.sum(given**2, axis=0)


def in_decibels(kept):
    """The mean over channels. None scores for growing, nor counts without bound."""
    return 20 * np.log10(np.clip(kept, 0.01, 1)).mean()


def score(before, after):
    """Return the gain in SNR, the amplitude kept and the share of trials dropped."""
    given, left = (np.subtract(*x.amplitudes)[after.kept] for x in (before, after))
    # An artifact that is removed from only one version would swamp the small response.
    limit = 2 * np.abs(given).max(0)
    kept = shares(given + np.clip(left - given, -limit, limit), given)
    fall = log_error(before.amplitudes[1]) - log_error(after.amplitudes[1, after.kept])
    return in_decibels(kept) + fall, kept.mean(), 1 - after.kept.mean()


def score_added(raw):
    study = add_response(raw)
    return {
        name: score(study.uncleaned, trials)
        for name, trials in clean(study).items()
        if trials is not None
    }


def extremes(counts):
    return sorted({min(counts), max(counts)})


def added():
    scores, channels = defaultdict(list), defaultdict(set)
    for _, raw, groups in everyone(seconds=300):
        figures = score_added(raw)
        for group in groups:
            scores[group].append(figures)
            channels[group].add(len(raw.ch_names))

    def cell(people, name):
        if not (found := [x[name] for x in people if name in x]):
            return "–"
        gain, kept, _ = np.median(found, axis=0)
        return f"{gain:z.1f} ({kept:.0%})" + "\N{DAGGER}" * (len(found) < len(people))

    rows = [
        [
            f"{group} ({len(scores[group])})",
            "–".join(map(str, extremes(channels[group]))),
            *(cell(scores[group], x) for x in HEADLINE),
        ]
        for group in GROUPS
    ]
    header = ["Set (people)", "Channels", *HEADLINE]
    table("Median SNR gain in dB (amplitude kept)", header, rows)

    rows = []
    for name in scores[EVERYONE][0]:
        pairs = [(*x[name], x[ALL_KINDS][0]) for x in scores[EVERYONE] if name in x]
        gain, kept, dropped, rival = np.transpose(pairs)
        rows.append(
            [
                name,
                len(gain),
                f"{np.median(gain):z.1f} ({gain.min():z.1f})",
                median_share(kept, min),
                median_share(dropped),
                f"{np.sum(gain > rival + TIE)} / {np.sum(gain < rival - TIE)}",
            ]
        )
    header = ["Cleaner", "People", "SNR gain, dB", "Amplitude kept", "Trials dropped"]
    table("Medians (worst)", [*header, f"Better / worse than {ALL_KINDS}"], rows)


def score_real(path, names, window, sign):
    """Return each cleaner's effect in µV, targets less other stimuli, and its t."""
    raw = mne.io.read_raw_fif(path, preload=True)
    marks = raw.annotations.copy()
    raw.annotations.delete(np.flatnonzero(["boundary" not in x for x in marks.description]))
    targets, others, blinks = (
        marks.onset[marks.description == label] - raw.first_time
        for label in ("target", "other", "blink")
    )
    targets, others = (clear_of_edges(raw, times) for times in (targets, others))
    study = Study([raw], np.union1d(targets, others), window)
    results, is_target = clean(study), np.isin(study.onsets, targets)
    if len(blinks):
        lags = blinks - study.onsets[:, None] / raw.info["sfreq"]
        free = ~((lags > START - 0.2) & (lags < STOP)).any(1)
        results["Trials without a blink"] = replace(study.uncleaned, kept=free)

    def effect(trials):
        sizes = trials.amplitudes[0][:, mne.pick_channels(raw.ch_names, names)].mean(1)
        groups = [1e6 * sign * sizes[trials.kept & x] for x in (is_target, ~is_target)]
        return groups[0].mean() - groups[1].mean(), ttest_ind(*groups).statistic

    return {name: effect(trials) for name, trials in results.items() if trials is not None}


def real():
    sets = {x: [score_real(path, *P300[x]) for path in files(x)] for x in P300}

    def cell(recordings, name):
        if name not in recordings[0]:
            return "–"
        effect, t = np.mean([x[name] for x in recordings], axis=0)
        return f"{effect:.1f} ({t:.2f})"

    names = [UNCLEANED, "Trials without a blink", *HEADLINE, "ICA, automatic"]
    rows = [[name, *(cell(x, name) for x in sets.values())] for name in names]
    header = [f"{x.capitalize()} ({len(sets[x])})" for x in sets]
    table("The P300 in µV (t): means over recordings", ["Cleaner", *header], rows)


if __name__ == "__main__":
    run_parts({"added": added, "real": real}, __doc__)
