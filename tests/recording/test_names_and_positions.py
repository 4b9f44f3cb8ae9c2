"""Common references in names, units of positions, and data that are not EEG."""

import json
import warnings

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_wesn as wesn
from helpers import TEN_TWENTY, mne_name
from mne_wesn._recording.positions import get_sensors, set_montage

UNITS = {"mm": 1000, "cm": 100, "radii": 10}


def cap(names=TEN_TWENTY, kind="eeg"):
    return mne.io.RawArray(np.zeros((len(names), 9)), mne.create_info(names, 128, kind))


def places(raw):
    return get_sensors(raw.info, raw.ch_names).electrodes


@pytest.mark.parametrize(
    "form", ["EEG {}-CPz", "{}-FCz", "{} - Nose", "{}-(A1+A2)/2", "{}_Ref1", "{}:G2"]
)
def test_a_common_reference_changes_nothing(form):
    plain, named = cap(), cap([form.format(name) for name in TEN_TWENTY])
    assert_allclose(places(named), places(plain))
    assert np.isnan(get_sensors(named.info, named.ch_names).references).all()
    for make in (wesn.make_candidates, wesn.make_network):
        options = {"max_distance": 0.08} if make is wesn.make_candidates else {}
        expected, got = (make(raw.info, **options) for raw in (plain, named))
        assert {frozenset([n.reference, *n.electrodes]) for n in got} == {
            frozenset(map(form.format, [n.reference, *n.electrodes])) for n in expected
        }
    network = wesn.NodeMontage({"F3": ["Fp1"], "F4": ["Fp2"]})
    assert network.apply(named).ch_names == ["Fp1-F3", "Fp2-F4"]
    for raw in (plain, named):
        set_montage(raw, "easycap-M1")
    assert_allclose(places(named), places(plain))


def test_one_small_node_is_not_a_cap():
    network = wesn.make_network(cap(["Fp1-AF3", "F3-AF3"]).info)
    assert network == wesn.NodeMontage({"AF3": ["Fp1", "F3"]})


@pytest.mark.parametrize("name", ["standard_1020", "colin27_1020"])
def test_both_names_of_a_renamed_montage(name):
    set_montage(raw := cap(), name)
    assert_allclose(places(raw), places(cap().set_montage(mne_name("colin27_1020"))))


@pytest.mark.parametrize("unit", UNITS)
def test_positions_are_scaled_to_a_head(unit, tmp_path):
    metres, names = places(cap()), [f"E{i}" for i in range(19)]
    given = dict(zip(names, UNITS[unit] * metres, strict=True))
    raw = cap(names)
    for ch in raw.info["chs"]:
        ch["loc"][:3] = given[ch["ch_name"]]
    assert_allclose(places(raw), metres)

    network = wesn.NodeMontage({"E0": names[1:]}, positions=given)
    assert_allclose(list(network.positions.values()), metres)

    rows = (",".join([name, *map(str, xyz)]) for name, xyz in given.items())
    (file := tmp_path / "cap.csv").write_text("\n".join(["name,x,y,z", *rows]))
    with warnings.catch_warnings(action="ignore"):  # of the missing fiducials
        set_montage(raw := cap(names), str(file))
    assert_allclose([ch["loc"][:3] for ch in raw.info["chs"]], metres)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"version": "1"}, "'1', is not a positive integer. Write it without quotes.$"),
        ({"version": 0}, "is not a positive integer.$"),
        ({"version": 2}, "Upgrade"),
        ({"positions": {"a": [0, 90, 40], "b": [0, 0.09, 0]}}, "not in one unit"),
    ],
)
def test_a_montage_file_is_refused_for_the_right_cause(content, message, tmp_path):
    nodes = [{"reference": "a", "electrodes": ["b"]}]
    (file := tmp_path / "nodes.json").write_text(json.dumps({"nodes": nodes} | content))
    with pytest.raises(ValueError, match=message):
        wesn.read_montage(file)


def test_data_without_eeg_are_named(raw, network):
    fitted = wesn.CCA().fit(raw.crop(0, 12))
    for kind, message in [("csd", "64 csd.*source density"), ("ecog", "only 64 ecog")]:
        other = cap(raw.ch_names, kind)
        for call in (
            wesn.remove_artifacts,
            wesn.CCA(picks=["Fp1", "Fp2"]).fit,
            wesn.DCCA(network).fit,
            wesn.find_blinks,
            fitted.apply,
            network.apply,
            lambda raw: wesn.LiveRemover(raw.info),
            lambda raw: wesn.make_network(raw.info),
        ):
            with pytest.raises(ValueError, match=message):
                call(other)
