import os
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import pytest
from threadpoolctl import threadpool_limits

import mne_wesn as wesn

plt.switch_backend("agg")


@pytest.fixture(autouse=True, scope="session")
def _one_thread():
    """The tests run in several processes, which would fight over BLAS threads."""
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def _tidy():
    with mne.use_log_level("warning"):
        yield
    plt.close("all")


@pytest.fixture
def log(caplog):
    """What is logged at the info level; MNE's logger does not propagate by itself."""
    mne.utils.logger.addHandler(caplog.handler)
    with mne.use_log_level("info"):
        yield caplog
    mne.utils.logger.removeHandler(caplog.handler)


def _folder(variable):
    folder = os.environ.get(variable)
    if not folder:
        pytest.skip(f"{variable} is not set")
    assert Path(folder).is_dir(), f"{variable}={folder} is not a folder"
    assert any(Path(folder).iterdir()), f"{variable}={folder} is empty"
    return Path(folder)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real recordings; see doc/contributing.rst."""
    return _folder("MNE_WESN_DATA")


@pytest.fixture(scope="session")
def corpus_dir():
    """The folder of recordings from many people and devices."""
    return _folder("MNE_WESN_CORPUS")


@pytest.fixture(scope="session")
def mixture():
    """64 channels with blinks, shared by all tests: copy before changing."""
    eeg = wesn.simulation.make_eeg(duration=40, sfreq=128, rng=1)
    return wesn.simulation.add_blinks(eeg, interval=3, rng=1)


@pytest.fixture
def raw(mixture):
    return mixture.raw.copy()


@pytest.fixture(scope="session")
def network(mixture):
    return wesn.make_network(mixture.raw.info, n_nodes=9, verbose="error")
