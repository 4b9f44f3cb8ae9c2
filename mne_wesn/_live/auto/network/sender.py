"""What the node that sees the eyes best has to say, and when."""

import numpy as np

from ...._detection.maps import MIN_FORWARD
from ...._io.positions import Sensors
from ...._signal.covariance import typical_level
from ...._typing import Array
from ..forecast import Forecast
from ..learning import LiveModel
from ..timing import Timing
from .packets import MAX_BYTE, Packet, Signal

# In dB: the most that one blink adds to a node's merit, and what a node loses for having
# no electrode in front of the ears.
MAX_BLINK_DB, BACK_DB = 32.0, 12.0
# The most signals that are sent, and the most seconds between two packets.
MAX_SIGNALS, BEACON_SECONDS = 2, 1.0
# The signals are redefined if they would lose this share of a new model's typical event.
MAX_LOST = 0.01
# What the others hold may be off by this share of the artifact, or of the EEG.
ARTIFACT_TOLERANCE, EEG_TOLERANCE = 0.04, 0.3
# Seconds after the due samples in which that is checked, so that news comes in time.
NOTICE_SECONDS = 0.2


def merit_of(model: LiveModel | None, sensors: Sensors) -> int:
    """Return how well a node's model sees blinks, from 1 up, in dB; zero if it has none.

    It is the signal-to-noise ratio of all the blinks that it was learned from. A few large
    jolts thus count for less than many blinks, and least at the back of the head.
    """
    if model is None:
        return 0
    if not (blinks := model.ocular.blinks):
        return 1
    merit = min(-20 * np.log10(blinks.match_levels.max()), MAX_BLINK_DB)
    forward = np.r_[sensors.electrodes[:, 1], sensors.references[:, 1]]
    merit += 10 * np.log10(model.n_blinks) - BACK_DB * (forward < MIN_FORWARD).all()
    return max(int(merit), 1)


def _typical_events(model: LiveModel) -> Array:
    """Return columns that span the artifact on a node's channels, at its usual sizes."""
    ocular = model.ocular
    sources = [np.eye(len(model.filters), len(ocular.min_change)) * ocular.min_change]
    if ocular.blinks:
        templates = np.hstack(list(ocular.blinks.templates))
        sources.append(templates * np.abs(templates).max() / np.linalg.norm(templates))
    return np.eye(len(model.used))[:, model.used] @ model.patterns @ np.hstack(sources)


class Sender:
    """Turns a node's estimate into packets, whenever the others' copy is out of date.

    The signals are fixed mixtures of the estimate on the node's channels, in units of its
    EEG. They outlast a new fit, and so does all that the receivers have learned.
    """

    def __init__(self, address: int, timing: Timing) -> None:
        self._address, self._timing = address, timing
        self._model: LiveModel | None = None
        self._basis, self._unit, self._number = np.zeros((0, 0)), 1.0, 0
        self._sent = Forecast(timing)
        self._soon = slice(
            timing.due, timing.due + timing.hop + timing.samples(NOTICE_SECONDS)
        )
        self.pause()

    def pause(self) -> None:
        """Forget what was sent, while another node sends."""
        self._sent.values, self._repeat, self._silence = None, False, np.inf

    def step(self, model: LiveModel, merit: int, artifact: Array | None) -> Packet | None:
        """Return the packet of this hop, if one is needed. Any news is sent twice."""
        timing, sent = self._timing, self._sent
        if self._model is None or (model is not self._model and artifact is None):
            self._adapt_basis(model)
        sent.advance()
        self._silence += timing.hop / timing.rate
        signals: tuple[Signal, ...] = ()
        if artifact is not None or sent.values is not None or self._repeat:
            zeros = np.zeros((len(self._basis), timing.n_past + timing.n_future))
            values = zeros if artifact is None else self._basis @ artifact / self._unit
            peak = np.abs(values[:, timing.due :]).max()
            tolerance = max(ARTIFACT_TOLERANCE * peak, EEG_TOLERANCE)
            error = values if sent.values is None else values - sent.values
            news = bool(np.abs(error[:, self._soon]).max() > tolerance)
            if news or self._repeat:
                signals = tuple(Signal.encode(row, timing, tolerance) for row in values)
            self._repeat = news
        if not signals and self._silence < BEACON_SECONDS:
            return None
        packet = Packet(self._address, merit, self._number, 0, signals)
        if signals:
            sent.values = packet.decode(timing, 0)
        self._silence = 0.0
        return packet

    def _adapt_basis(self, model: LiveModel) -> None:
        events = _typical_events(model)
        count = min(MAX_SIGNALS, len(model.filters))
        best = np.linalg.svd(events, full_matrices=False)[0][:, :count].T
        if self._model is None or (
            np.sum((self._basis @ events) ** 2)
            < (1 - MAX_LOST) * np.sum((best @ events) ** 2)
        ):
            self._basis, self._unit = best, typical_level(model.limits.levels)
            self._number, self._sent.values = (self._number + 1) % MAX_BYTE, None
        self._model = model
