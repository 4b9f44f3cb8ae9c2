"""The live default, as users meet it."""

from collections.abc import Iterable
from copy import copy

import mne
import numpy as np
from numpy.typing import ArrayLike

from ..._artifacts.listing import Listed
from ..._artifacts.muscle.bands import too_slow
from ..._checks import check_option, quote_names
from ..._log import logger, quiet, warn
from ..._network.channels import NodeChannelIndex
from ..._network.montage import NodeMontage
from ..._network.radio import TOPOLOGIES, Radio, check_radio
from ..._network.traffic import LiveTraffic
from ..._recording.channels import Picks, check_info, check_picks, is_explicit
from ..._recording.names import find_names
from ..._recording.positions import eog_names, is_located
from ..._recording.reader import check_rate
from ..._recording.screening import retyped, tell_set_aside
from ..._recording.spans import Span
from ..._removers.auto import AutoRemover
from ..._removers.channels import FittedChannels
from ..._removers.networked import check_network
from ..._removers.registry import check_kinds
from ..._signal.threads import limit_threads
from ..._typing import Array
from ..chunks import check_chunk, check_seconds
from .central import Central
from .local import LocalCleaner
from .network.emulation import Emulation
from .opening import Opening
from .prior import model_of
from .timing import MAX_LATENCY, MIN_LATENCY, DelayLine, Timing


class LiveRemover:
    """Remove artifacts from a stream, on a headset, a cap or a network.

    This is :class:`AutoRemover` for data that are still arriving. It works from one channel
    up, and needs no fit: it learns from the first few blinks, and goes on learning. Between
    events the EEG is not changed. The output is the same however the stream is cut.

    Parameters
    ----------
    info : Info
        Describes the rows of every chunk. Good scalp EEG is cleaned, and all else passes
        through. Without a network, EOG is read too.
    kinds : "ocular" | "transient" | "muscle" | "all" | sequence of them
        What to remove. Transients and muscle go once 10 s of EEG have been seen. They
        add no latency, and each node removes its own without sending anything.
    latency : float
        The seconds for which each sample is held back, from 0.1 to 2. It is rounded down
        to a whole number of samples. A network sends more at a shorter one.
    network : NodeMontage | None
        Emulate these nodes, each of which reads and cleans only its own channels. They
        send only around events. A cap comes back as a cap, whose node channels are
        cleaned as if only they had been streamed.
    topology : "full" | "tree"
        The links of the network. In a tree, inner nodes relay each packet.
    radio : Radio | None
        How those links behave. By default they lose nothing.
    remover : AutoRemover | None
        A fit of the same person and device, with which the eyes go at once. The stream
        must have the unit of its data. It is not changed.
    picks : str | sequence of str | sequence of int | slice | None
        The channels to read and clean, if there is no network.

    Attributes
    ----------
    ch_names_ : list of str
        The channels that are read, as ``info`` spells them. Any EOG comes last. One
        without a position leaves after 6 s if its data are not those of EEG.

    See Also
    --------
    AutoRemover, LiveDCCA, Radio

    Examples
    --------
    >>> live = LiveRemover(raw.info)  # doctest: +SKIP
    >>> parts = [live.process(chunk) for chunk in chunks]  # doctest: +SKIP
    >>> cleaned = np.hstack([*parts, live.flush()])  # doctest: +SKIP
    """

    def __init__(
        self,
        info: mne.Info,
        *,
        kinds: str | Iterable[str] = "ocular",
        latency: float = 0.5,
        network: NodeMontage | None = None,
        topology: str = "full",
        radio: Radio | None = None,
        remover: AutoRemover | None = None,
        picks: Picks = None,
    ) -> None:
        check_info(info)
        latency = check_seconds("latency", latency, MIN_LATENCY, MAX_LATENCY)
        self._timing = timing = Timing(check_rate(info["sfreq"], "LiveRemover"), latency)
        self._kinds = set(check_kinds(kinds))
        if "muscle" in self._kinds and (sentence := too_slow(timing.sfreq)):
            warn(sentence)
            self._kinds.remove("muscle")
        check_option("topology", topology, TOPOLOGIES)
        if not isinstance(remover, AutoRemover | None):
            raise TypeError(
                f"remover must be a fitted AutoRemover, got {type(remover).__name__}."
            )
        self._engine: Central | Emulation
        if network is None:
            if radio is not None:
                raise ValueError("A radio needs a network; see make_network.")
            picks = check_picks(picks)
            self._given = info.copy(), picks, copy(remover)
            scalp = self._start_centrally([])
            known = is_located(info, scalp) | is_explicit(picks, info)
            if remover:
                known |= np.isin(scalp, [*find_names(remover.ch_names_, scalp).values()])
        else:
            if picks is not None:
                raise ValueError(
                    "A network has its own channels, so it takes no picks. Mark a channel "
                    "as bad to leave it out."
                )
            index = NodeChannelIndex(check_network(network), info)
            self.ch_names_ = names = [info.ch_names[pick] for pick in index.picks]
            model = model_of(remover, info, names) if remover else None
            self._engine = Emulation(
                timing, network, index, topology, check_radio(radio), model
            )
            self._line = DelayLine(len(info.ch_names), index.picks, timing)
            nodes = np.flatnonzero(index.channel_mask.any(1)).tolist()
            self._start_locally([index.derivation(node) for node in nodes], names)
            scalp, known = [], np.ones(0, bool)
        rows = {name: info.ch_names.index(name) for name in scalp}
        self._opening = Opening(timing.sfreq, rows, known)
        self._line.spared[: len(known)] = ~known
        self._events: list[Listed] = []

    @property
    def latency(self) -> float:
        """The seconds for which every sample is held back; computing comes on top."""
        return self._timing.n_latency / self._timing.sfreq

    @property
    def removing_(self) -> bool:
        """Whether it has learned the eyes or, if those are not asked for, the EEG."""
        if "ocular" in self._kinds:
            return self._engine.removing
        return self._local is not None and self._local.removing

    @property
    def annotations_(self) -> mne.Annotations:
        """The removed events that ended in the last call, timed from the first sample.

        They are described as by :meth:`AutoRemover.get_annotations`.
        """
        spans, labels, names = zip(*self._events, strict=True) if self._events else [()] * 3
        ends = np.reshape([span[1:] for span in spans], (-1, 2)) / self._timing.sfreq
        return mne.Annotations(
            ends[:, 0], ends[:, 1] - ends[:, 0], list(labels), ch_names=list(names) or None
        )

    @property
    def traffic_(self) -> LiveTraffic:
        """With a network, what its nodes have sent so far."""
        if not isinstance(self._engine, Emulation):
            raise AttributeError("traffic_ needs a network.")
        if not self._line.n_times:
            raise AttributeError("traffic_ is known only once the stream has begun.")
        return self._engine.traffic(self._line.n_times)

    def process(self, chunk: ArrayLike) -> Array:
        """Take the next samples of the stream, and return those that have waited enough.

        Parameters
        ----------
        chunk : array-like, shape (n_channels, n_times)
            Any number of samples of all channels of ``info``, in its order and in any one
            unit. It is not changed. NaN marks what is missing, and comes out as NaN.

        Returns
        -------
        cleaned : ndarray, shape (n_channels, n_ready)
            All channels, continuing from the last sample returned. Once the latency has
            passed, there are as many as in the chunk.
        """
        cleaned, events = [], []
        for part in self._opening.cut(check_chunk(chunk, self._line.n_channels)):
            cleaned.append(self._advance(part))
            events += self._events
            if self._opening.add(part):
                self._follow_verdict()
        self._events = events
        return cleaned[0] if len(cleaned) == 1 else np.hstack(cleaned)

    def flush(self) -> Array:
        """Return the samples that are held back, at the end of a stream or at a gap in it.

        Returns
        -------
        cleaned : ndarray, shape (n_channels, n_waiting)
            The samples that :meth:`process` has not returned. The stream can go on with
            all that was learned; its next sample is taken to come after a gap.
        """
        self._opening.add(None)
        return self._advance(None)

    def __repr__(self) -> str:
        waiting = "waiting for blinks" if "ocular" in self._kinds else "learning"
        return (
            f"<LiveRemover | {len(self.ch_names_)} channels, "
            f"{self._line.n_times / self._timing.sfreq:.1f} s, "
            f"{'removing' if self.removing_ else waiting}, "
            f"latency {1e3 * self.latency:.0f} ms>"
        )

    def _start_centrally(self, aside: list[str]) -> list[str]:
        """Begin the stream without a network, and return the channels to clean."""
        info, picks, remover = self._given
        info, self._aside = retyped(info, aside), aside
        channels = FittedChannels.choose(
            info, picks, eog_names(info), None, eog_optional=True
        )
        self.ch_names_ = names = channels.ch_names
        model, n_eog = None, len(channels.eog_names)
        if remover:
            model = model_of(remover, info, names)
        self._engine = Central(self._timing, channels.sensors, n_eog, model)
        rows = np.array([info.ch_names.index(name) for name in names])
        self._line = DelayLine(len(info.ch_names), rows, self._timing)
        scalp = names[: len(names) - n_eog]
        self._start_locally([np.eye(len(scalp))], scalp)
        return scalp

    def _start_locally(self, derivations: list[Array], names: list[str]) -> None:
        """Begin on the kinds that each node removes alone, if any are asked for."""
        kinds = self._kinds - {"ocular"}
        self._local = (
            LocalCleaner(self._timing, kinds, derivations, names) if kinds else None
        )

    def _follow_verdict(self) -> None:
        """Go through the opening of the stream again, if it showed other EEG channels."""
        before, aside = self.ch_names_, self._opening.aside
        self._line.spared[:] = False
        if aside == self._aside:
            return
        with quiet():
            self._start_centrally(aside)
            for chunk in self._opening.chunks:
                self._advance(chunk)
        if back := [name for name in self.ch_names_ if name not in before]:
            logger.warning(
                f"Cleaned from now on, as EEG after all: {quote_names(back, 64)}."
            )
        else:
            tell_set_aside(aside)

    def _advance(self, chunk: Array | None) -> Array:
        """Take in samples, or a gap, and return those that are ready."""
        line, timing = self._line, self._timing
        if chunk is None:
            line.pad(timing.n_past * timing.factor + timing.n_hop)
        else:
            line.push(chunk)
        self._events = []
        ocular = "ocular" in self._kinds and self._engine.next_stop <= line.stop
        if ocular or (self._local and self._local.next_stop <= line.stop):
            self._run()
        return line.drain() if chunk is None else line.pop()

    @limit_threads(1)
    def _run(self) -> None:
        line, before = self._line, self.removing_
        ocular = self._engine.run(line) if "ocular" in self._kinds else []
        self._events = [
            Listed(Span(0, line.in_stream(start), line.in_stream(stop)), label)
            for start, stop, label in ocular
        ]
        if self._local is not None:
            self._events += self._local.run(line)
        if self.removing_ != before and line.stop:
            status = "has stopped removing" if before else "is removing"
            end = line.n_times / self._timing.sfreq
            logger.info(f"LiveRemover {status}, since the chunk that ends at {end:.1f} s.")
