"""Retrieved values may move only together with the science version."""

import json

import pytest

from rainlib.environment import SurfaceType
from rainlib.retrieval.registry import ALGORITHMS
from rainlib.version import SCIENCE_VERSION
from tests.retrieval.science_record import COMMAND, RECORD, moved, record, retrieve_real_data, summarise


@pytest.fixture(scope="module")
def results(data):
    return retrieve_real_data(data)


def test_values_move_only_with_the_science_version(results):
    recorded, found = json.loads(RECORD.read_text()), summarise(results)
    assert recorded["science_version"] == SCIENCE_VERSION, f"record the values of the new version: {COMMAND}"
    if changes := moved(recorded["summaries"], found):
        pytest.fail(
            "Retrieved values have moved, and the science version has not. If that is not meant, undo it. If it is, "
            f"raise SCIENCE_VERSION in rainlib/version.py and run: {COMMAND}\n" + "\n".join(changes)
        )
    assert found.keys() == recorded["summaries"].keys(), f"add the new variables to the record: {COMMAND}"


@pytest.mark.parametrize("ocean", [True, False], ids=["ocean", "other"])
def test_a_change_of_one_percent_shows(results, ocean):
    names = ["rain_rate", "rain_rate_uncertainty", "rain_probability", *(a.rate_name for a in ALGORITHMS.values())]
    before = summarise(results)
    for name in set(names) - (set() if ocean else {"rain_rate_wilheit"}):  # which serves the ocean alone
        changed = {
            source: result.assign(
                {name: result[name] * (1 + 0.01 * ((result.surface_type == SurfaceType.OCEAN) == ocean))}
            )
            for source, result in results.items()
            if name in result
        }
        assert moved(before, before | summarise(changed)), name


def test_a_recorded_version_is_never_overwritten(tmp_path):
    path = tmp_path / "record.json"
    record({"a": [100]}, 2, path)
    for found, version in [({"a": [100]}, 2), ({"a": [110], "b": [1]}, 2), ({"a": [100], "b": [1]}, 1)]:
        with pytest.raises(SystemExit, match="version 2 is recorded; raise SCIENCE_VERSION"):
            record(found, version, path)
    record({"a": [100.1], "b": [1]}, 2, path)
    assert json.loads(path.read_text()) == {"science_version": 2, "summaries": {"a": [100], "b": [1]}}
    record({"a": [110]}, 3, path)
    assert json.loads(path.read_text()) == {"science_version": 3, "summaries": {"a": [110]}}
