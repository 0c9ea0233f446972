"""Coefficient files of both formats. The one beside this module is as science version 1 shipped it."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rainlib import Settings, retrieve
from rainlib.errors import UsageError
from rainlib.retrieval.best.first_format.transfer import gain_coefficients
from rainlib.retrieval.best.model import format_model, shipped_model
from rainlib.sensors import get_instrument
from tests.retrieval.scenes import AMAZON, CLEAR_SEA, PACIFIC, RAINING_SEA, STORM_LAND, blend, swath_of

FIRST_FORMAT = Path(__file__).with_name("first_format_coefficients.json")
SCENES = (RAINING_SEA, PACIFIC), (blend(CLEAR_SEA, RAINING_SEA, 0.4), PACIFIC), (STORM_LAND, AMAZON)
# The rate, uncertainty and probability of each scene, by science version 1.
FIRST_VALUES = {
    "gmi": [[12.983, 7.158, 1.0], [2.831, 1.695, 0.997], [6.933, 3.894, 0.997]],
    "tmi": [[8.43, 5.175, 1.0], [0.612, 0.534, 0.969], [9.381, 5.35, 0.998]],
    "amsre": [[12.543, 7.612, 1.0], [4.173, 2.669, 0.997], [6.979, 4.305, 0.997]],
    "ssmi": [[6.903, 4.621, 1.0], [1.845, 1.494, 0.973], [7.338, 5.15, 0.994]],
}


def estimate(swath, path=None):
    result = retrieve(swath, Settings.load(best={"coefficients": path}))
    return [result[name].item() for name in ("rain_rate", "rain_rate_uncertainty", "rain_probability")]


def written(folder, document):
    path = folder / "best.json"
    path.write_text(json.dumps(document))
    return path


@pytest.mark.parametrize("sensor", FIRST_VALUES)
def test_a_file_of_the_first_format_gives_the_values_that_it_gave(sensor):
    found = [estimate(swath_of(tb, place, sensor), FIRST_FORMAT) for tb, place in SCENES]
    np.testing.assert_allclose(found, FIRST_VALUES[sensor], rtol=0.005)


def test_it_leaves_the_rest_to_the_shipped_model(tmp_path):
    document = json.loads(FIRST_FORMAT.read_bytes())
    path = written(tmp_path, document | {"forms": {"ocean": document["forms"]["ocean"]}})
    assert estimate(swath_of(RAINING_SEA), path) == estimate(swath_of(RAINING_SEA), FIRST_FORMAT)
    for swath in (swath_of(STORM_LAND, AMAZON), swath_of({"89": 240, "150": 200}, sensor="mhs")):
        assert estimate(swath, path) == estimate(swath)


def test_with_it_a_new_imager_takes_the_gain_of_the_one_most_like_it():
    ssmi = get_instrument("ssmi")
    np.testing.assert_array_equal(gain_coefficients(replace(ssmi, name="new")), gain_coefficients(ssmi))


def test_a_users_model_replaces_the_shipped_one_on_its_sensor_and_surfaces(tmp_path):
    path = tmp_path / "best.json"
    path.write_bytes(
        format_model(replace(shipped_model(), gains=shipped_model().gains / 2, sensor="gmi", surfaces=("ocean",)))
    )
    cases = (RAINING_SEA, PACIFIC, "gmi", 0.5), (STORM_LAND, AMAZON, "gmi", 1), (RAINING_SEA, PACIFIC, "tmi", 1)
    for *scene, factor in cases:
        assert estimate(swath_of(*scene), path)[0] == pytest.approx(factor * estimate(swath_of(*scene))[0], rel=1e-3)


@pytest.mark.parametrize("change", [{"sensor": "mhs"}, {"sensor": 3}, {"scale": [1]}, {"spread": [-1, float("nan")]}])
def test_a_damaged_file_of_the_first_format_is_refused_by_name(tmp_path, change):
    document = json.loads(FIRST_FORMAT.read_bytes())
    document["forms"]["land"] |= change
    with pytest.raises(UsageError, match=r"best\.json.*land"):
        Settings.load(best={"coefficients": written(tmp_path, document)})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "rainlib best estimate 99"}, "not a file of coefficients"),
        ({"sensor": "radar"}, "known sensor"),
        ({"surfaces": ["moon"]}, "surfaces"),
        ({"surfaces": None}, "surfaces"),
        ({"members": []}, "a member"),
        ({"members": [[[[1]], [[1]]]]}, "three layers"),
        ({"members": [[[[1]], [[1]], [[1]]]]}, "shape"),
        ({"gains": [[1, -1]] * 3}, "positive gains"),
        ({"widenings": [[1, float("nan")]] * 3}, "numbers under"),
        ({"seen": "text"}, "seen"),
    ],
)
def test_a_damaged_model_is_refused_by_name(tmp_path, change, cause):
    path = written(tmp_path, json.loads(format_model(shipped_model())) | change)
    with pytest.raises(UsageError, match=rf"best\.json.*{cause}"):
        Settings.load(best={"coefficients": path})


def test_a_file_that_is_cut_short_is_refused_by_name(tmp_path):
    path = tmp_path / "best.json"
    for content in (FIRST_FORMAT.read_bytes(), format_model(shipped_model())):
        path.write_bytes(content[:2000])
        with pytest.raises(UsageError, match=r"best\.json"):
            Settings.load(best={"coefficients": path})
