import os
import re
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import pytest
from threadpoolctl import threadpool_limits

import mne_wesn as wesn
from helpers import EYES_OPEN, read_eegbci

plt.switch_backend("agg")

# Where the long files are. Workers take these first, and even out on the short ones.
FIRST = {"artifacts", "cli", "live", "quality", "recording", "removers", "test_manual.py"}


def pytest_configure(config):
    # Otherwise pytest-xdist starts the files with the fewest tests last, however slow.
    config.option.loadscopereorder = False


def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):
        items.sort(key=lambda item: FIRST.isdisjoint(re.split("/|::", item.nodeid)))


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
def eegbci_network(data_dir):
    """The default nodes of the cap that all eegbci runs share."""
    return wesn.make_network(read_eegbci(data_dir, EYES_OPEN[0]).info, verbose="error")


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
