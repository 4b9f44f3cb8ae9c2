"""Work that is handed to a spare core."""

import logging
import threading

import pytest

from mne_wesn._log import logger, quiet
from mne_wesn._recording.overlap import (
    in_background,
    overlapping,
    read_ahead,
    stop_if_abandoned,
)


@pytest.mark.parametrize("enabled", [False, True])
def test_items_come_in_order_and_an_error_at_its_place(enabled):
    threads, taken = set(), []

    def items():
        for number in range(5):
            threads.add(threading.current_thread())
            assert number <= len(taken) + 1
            yield number
        raise OSError("unplugged")

    with pytest.raises(OSError, match="unplugged"), overlapping(enabled):
        taken.extend(read_ahead(items()))
    assert taken == [0, 1, 2, 3, 4]
    assert (threading.current_thread() in threads) != enabled


def test_without_help_a_task_runs_once_and_only_if_needed():
    calls = []
    result = in_background(lambda: calls.append(0) or len(calls))
    assert not calls
    assert result() == result() == 1


def test_an_interruption_ends_every_thread():
    before, started = set(threading.enumerate()), threading.Event()

    def endless():
        while True:
            started.set()
            stop_if_abandoned()

    def interrupted():
        in_background(endless)
        started.wait()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), overlapping():
        interrupted()
    assert set(threading.enumerate()) <= before


def test_a_helper_silences_nobody():
    def level():
        with quiet():
            return logger.level

    with overlapping():
        assert in_background(level)() == logging.WARNING
        assert level() == logging.ERROR
