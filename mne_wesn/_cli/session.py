"""A run of ``mne-wesn live``, from finding its source to its summary."""

import argparse
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import mne
import numpy as np

from .._checks import check_int
from .._formats.headsets.streams import scales_to_volts
from .._live.auto.estimator import LiveRemover
from .._live.lsl.inlet import POLL, LiveStream
from .._live.lsl.relay import Relay
from .._live.lsl.replay import Replay
from .._live.lsl.streams import Outlets, Source, load_lsl, silence_liblsl
from .._log import quiet
from .._network.layout import make_network
from .._network.montage import read_montage
from .._recording.positions import set_montage
from .._removers.auto import AutoRemover
from .._removers.loading import read_remover


def run_session(args: argparse.Namespace, unit: float | None) -> None:
    """Clean and publish until the source ends, or the user or ``--duration`` says so.

    Parameters
    ----------
    args : Namespace
        The command line.
    unit : float | None
        The volts in one unit of the stream, if the user gave them.
    """
    # What can be refused without the stream is refused before waiting for it.
    remover = read_remover(args.remover) if args.remover else None
    if remover is not None and not isinstance(remover, AutoRemover):
        raise ValueError(
            f"{args.remover} holds a {type(remover).__name__}; --remover needs an "
            "AutoRemover."
        )
    network = read_montage(args.network) if args.network else None
    if args.nodes is not None:
        check_int("--nodes", args.nodes)
    load_lsl()
    if not args.verbose:
        silence_liblsl()

    with _stop_on_signal() as stopped:
        if (source := _open_source(args, stopped)) is None:
            _tell("Stopped before any stream was found.")
            return
        info = _with_montage(source.info, args.montage)
        if network is None and (args.nodes or args.topology):
            network = make_network(info, args.nodes)
        needed = _voltage_names(info) if remover else []
        scales = scales_to_volts(info, source.units, needed, unit)
        live = LiveRemover(
            info,
            latency=args.latency,
            network=network,
            topology=args.topology or "full",
            remover=remover,
        )
        with closing(Outlets(source, args.name or f"{source.name}-clean")) as outlets:
            _tell(
                f"Cleaning {source.name!r} ({info['nchan']} channels at "
                f"{info['sfreq']:g} Hz) into {outlets.names[0]!r} and "
                f"{outlets.names[1]!r}, {live.latency:.3g} s behind."
            )
            while args.wait and not (outlets.has_reader or stopped()):
                time.sleep(POLL)
            relay = Relay(live, outlets, info["sfreq"], scales)
            relay.run(source.chunks(), args.duration)
        traffic = f" {live.traffic_!r}" if network is not None and relay.n_times else ""
        _tell(relay.summary() + traffic)


def _tell(line: str) -> None:
    print(line, flush=True)  # a log or a pipe must get it at once


def _open_source(args: argparse.Namespace, stopped: Callable[[], bool]) -> Source | None:
    if args.file:
        return Replay(args.file, args.speed or 1.0, stopped)
    stream = LiveStream(args.stream, args.timeout, stopped, _tell)
    return stream if stream.connect() else None


def _with_montage(info: mne.Info, montage: str | None) -> mne.Info:
    if montage is None:
        return info
    with quiet():
        raw = mne.io.RawArray(np.zeros((info["nchan"], 1)), info)
    set_montage(raw, montage)
    return raw.info


def _voltage_names(info: mne.Info) -> list[str]:
    picks = mne.pick_types(info, eeg=True, eog=True)
    return [info.ch_names[pick] for pick in picks]


@contextmanager
def _stop_on_signal() -> Iterator[Callable[[], bool]]:
    """Note the first Ctrl-C or SIGTERM, so that no chunk is left half done.

    A second one interrupts as usual.
    """
    caught: list[int] = []

    def note(number: int, _: object) -> None:
        if caught:
            raise KeyboardInterrupt
        caught.append(number)

    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if main else ()
    before = {number: signal.signal(number, note) for number in numbers}
    try:
        yield lambda: bool(caught)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
