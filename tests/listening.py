"""Speech data and plain least squares for the tests of selection and decoding."""

import mne
import numpy as np

import mne_wesn as wesn
from helpers import find_files
from mne_wesn.decoding import cross_validate, preprocess


def biosemi(sfreq):
    """The cap of Narayanan and Bertrand (2019)."""
    montage = mne.channels.make_standard_montage("biosemi64", head_size=0.0875)
    return mne.create_info(montage.ch_names, sfreq, "eeg").set_montage(montage)


def read_dtu(data_dir):
    """Yield each listener's ten trials of 50 s at 64 Hz, and their envelopes."""
    files = find_files(data_dir / "dtu-speech", "*.npz")
    for name in sorted({file.name.split("_")[1] for file in files}):
        trials = [dict(np.load(file)) for file in files if f"_{name}_" in file.name]
        eeg = 1e-6 * np.array([trial["eeg"].T for trial in trials], float)
        envelopes = np.array([trial["envelope"][:, 0] for trial in trials], float)
        yield mne.EpochsArray(eeg, biosemi(64), verbose="error"), envelopes


def dtu_blocks(data_dir, n_blocks=5):
    """Return the arguments of `cross_validate` that hold out one block of time.

    All trials have the same envelope, so a block is held out of all of them at once.
    The competitor is the envelope of the next block.
    """

    def cut(data):
        return np.concatenate(np.split(data, n_blocks, axis=-1))

    out = {"inst": [], "target": [], "competitors": []}
    for subject in read_dtu(data_dir):
        epochs, envelopes = preprocess(*subject)
        shifted = np.roll(envelopes, -envelopes.shape[1] // n_blocks, axis=1)
        out["inst"].append(mne.EpochsArray(cut(epochs.get_data()), epochs.info, verbose=0))
        out["target"].append(cut(envelopes))
        out["competitors"].append(cut(shifted))
    return {**out, "groups": np.repeat(np.arange(n_blocks), len(envelopes))}


def random_nodes(data, candidates, n_nodes, rng):
    """Cross-validate nodes that are drawn anew for each listener."""
    picks = (rng.choice(len(candidates), n_nodes, replace=False) for _ in data["inst"])
    montages = (wesn.NodeMontage(candidates[index] for index in pick) for pick in picks)
    nodes = [one.apply(epochs) for one, epochs in zip(montages, data["inst"], strict=True)]
    return cross_validate(**{**data, "inst": nodes})


def design(trials, lags):
    """The matrix A of Eq. 1, with shape (n_samples, n_channels, n_lags)."""
    trials = trials - trials.mean(-1, keepdims=True)
    reach, n_times = max(map(abs, lags)), trials.shape[-1]
    padded = np.pad(trials, [(0, 0), (0, 0), (reach, reach)])
    copies = [padded[..., reach + lag : reach + lag + n_times] for lag in lags]
    return np.concatenate(np.stack(copies, -1).swapaxes(1, 2))


def node_columns(epochs, nodes, lags):
    """The columns of A for each node."""
    lagged, index = design(epochs.get_data(), lags), epochs.ch_names.index
    return [
        np.hstack(
            [lagged[:, index(e)] - lagged[:, index(n.reference)] for e in n.electrodes]
        )
        for n in nodes
    ]


def centred(target):
    return (target - target.mean(-1, keepdims=True)).ravel()


def plain_greedy(covariance, cross, size, n_nodes, ridge):
    """Section II-F as written: a fresh inverse, Eq. 10 and Eq. 13 at each step."""
    alive = list(range(len(cross) // size))
    while len(alive) > n_nodes:
        columns = (size * np.array(alive)[:, None] + np.arange(size)).ravel()
        inverse = np.linalg.inv(
            covariance[np.ix_(columns, columns)] + ridge * np.eye(len(columns))
        )
        weights = (inverse @ cross[columns]).reshape(-1, size, 1)
        each = np.arange(len(alive))
        blocks = inverse.reshape(len(alive), size, len(alive), size)[each, :, each]
        alive.pop(np.sum(weights * np.linalg.solve(blocks, weights), axis=(1, 2)).argmin())
    return alive
