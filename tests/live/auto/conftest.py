import pytest

import mne_wesn as wesn
from helpers import TEN_TWENTY


@pytest.fixture(scope="package")
def cap():
    """19 channels with blinks, shared by these tests: copy before changing."""
    eeg = wesn.simulation.make_eeg(duration=70, sfreq=128, rng=4).pick(TEN_TWENTY)
    return wesn.simulation.add_blinks(eeg, interval=3, rng=4)
