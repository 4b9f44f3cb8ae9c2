import threading

import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import mne_wesn as wesn
from mne_wesn._recording.recording import Recording
from mne_wesn._signal.threads import limit_threads


def counts():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def _three_threads():
    with threadpool_limits(3):
        if counts() != {3}:
            pytest.skip("The threads of this BLAS cannot be set.")
        yield


def test_threads_are_lowered_but_never_raised():
    for limit, expected in ((2, 2), (4, 3)):
        with limit_threads(limit):
            assert counts() == {expected}
        assert counts() == {3}


def test_limits_may_end_in_any_order():
    """As those of a stream and of its fit in the background do."""
    first, second = limit_threads(1), limit_threads(2)
    first.__enter__()
    with second:
        assert counts() == {1}
        first.__exit__(None, None, None)
        assert counts() == {2}
    assert counts() == {3}


def test_a_remover_takes_one_thread_and_gives_the_others_back(raw):
    seen = {}

    class Watched(wesn.CCA):
        def _fit(self, *args):
            seen["fit"] = counts()
            return super()._fit(*args)

        def _estimate(self, *args):
            seen["apply"] = counts()
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Watched(select="first").fit(raw.crop(0, 5)).apply(raw)
    assert seen == {"fit": {1}, "apply": {1}}
    assert counts() == {3}


@pytest.mark.parametrize("copy", [True, False])
def test_a_spare_thread_reads_ahead_and_changes_nothing(raw, monkeypatch, copy):
    get, threads, results = Recording.get, set(), []

    def spy(self, span):
        threads.add(threading.current_thread())
        return get(self, span)

    monkeypatch.setattr(Recording, "get", spy)
    for limit in (1, 2):
        with threadpool_limits(limit):
            results.append(wesn.CCA().fit(raw).apply(raw.copy(), copy=copy))
        assert (len(threads) > 1) == (limit > 1)
    assert_array_equal(*(clean.get_data() for clean in results))
    assert len({clean.info["description"] for clean in results}) == 1
