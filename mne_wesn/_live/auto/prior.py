"""The model that a stream starts from, when the user has a fitted remover."""

from dataclasses import replace

import mne
import numpy as np

from ..._artifacts.ocular.blinks import BlinkModel
from ..._artifacts.ocular.checks import ChannelModel
from ..._artifacts.ocular.kind import Ocular
from ..._artifacts.ocular.model import OcularModel
from ..._log import warn
from ..._removers.auto import AutoRemover
from ..._signal.linalg import pseudoinverse
from ..._typing import Array
from .learning import ESTABLISHED, LiveModel


def model_of(remover: AutoRemover, info: mne.Info, names: list[str]) -> LiveModel | None:
    """Return a remover's ocular model on the channels ``names`` of a stream.

    Those that the fit did not have are not cleaned until the stream has been learned.
    """
    remover._check_fitted()
    fitted, ocular = remover._channels, remover._engine().kinds.get("ocular")
    info = info.copy()
    info["bads"] = [name for name in info.ch_names if name not in names]
    channels = fitted.find_in(info, remover.network, type(remover).__name__)
    fit = None
    if isinstance(ocular, Ocular):
        fit = ocular.thresholds.limits if ocular.thresholds else ocular.channels
    if not (isinstance(ocular, Ocular) and fit):
        cause = "was saved in format 1" if ocular else "removes no eyes"
        warn(f"The remover {cause}, so LiveRemover starts cold. Fit it again.")
        return None

    size = len(channels.names)
    to_names = np.eye(size) if channels.to_recording is None else channels.to_recording
    to_method = np.eye(size) if channels.derivation is None else channels.derivation
    to_method = channels.complete(to_method)
    order = np.argsort([names.index(name) for name in channels.names])
    to_names, to_method = to_names[order], to_method[:, order]
    filters = ocular.filters @ to_method
    patterns = to_names @ remover._removed_patterns("ocular")

    # What the components leave of the covariance is EEG. Scale it to that of its changes.
    leaving = np.eye(size) - patterns @ filters
    eeg = leaving @ to_names @ fitted.covariance @ to_names.T @ leaving.T
    variances = np.diag(to_method @ eeg @ to_method.T)
    eeg *= np.median(fit.levels**2 / (variances + 1e-300))
    covariance = eeg + patterns @ ocular.background[1] @ patterns.T
    return LiveModel(
        np.isin(names, channels.names),
        filters,
        patterns,
        replace(ocular, slow_filters=ocular.slow_filters @ to_method),
        ChannelModel.measure(
            np.sqrt(np.diag(covariance)), covariance, filters, patterns, fit.largest
        ),
        to_names @ fitted.covariance @ to_names.T,
        ESTABLISHED,
        from_remover=True,
    )


def narrowed(model: LiveModel, derivation: Array) -> LiveModel | None:
    """Return the first component of a remover's model, as one node's channels show it.

    ``derivation`` makes those from the stream's. None means that the node cannot tell.
    """
    used, ocular = np.sum(derivation[:, ~model.used] != 0, axis=1) == 0, model.ocular
    derivation = derivation[np.ix_(used, model.used)]
    pattern = derivation @ model.patterns[:, :1]
    if not (model.from_remover and ocular.blinks and pattern.any()):
        return None
    eeg = derivation @ model.channels.covariance @ derivation.T
    filters = (pseudoinverse(eeg) @ pattern).T
    variance = 1 / (filters @ pattern).item()
    filters, growth = variance * filters, variance / ocular.background[1, 0, 0]

    blinks, first = ocular.blinks, np.s_[:, :1]
    inverse = np.linalg.inv(blinks.decorrelation)
    narrow = BlinkModel(
        blinks.templates[first],
        blinks.match_levels * np.sqrt(growth),
        blinks.waveforms[first],
        np.array([[1 / np.linalg.norm(inverse[0]) / np.sqrt(growth)]]),
        blinks.whitening[[np.abs(inverse[0]).argmax()]],
    )
    channels = ChannelModel.measure(
        np.sqrt(np.diag(eeg)), eeg, filters, pattern, model.channels.largest
    )
    background = growth * ocular.background[:, :1, :1]
    return LiveModel(
        used,
        filters,
        pattern,
        OcularModel(ocular.decimation, filters, background, 1, narrow, channels, None),
        channels,
        derivation @ model.covariance @ derivation.T,
        model.n_blinks,
    )
