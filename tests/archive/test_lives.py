import numpy as np
import pytest

from rainlib.archive.catalogue import scan_archive
from rainlib.errors import InputError
from rainlib.pipeline.single import retrieve_file
from rainlib.settings import Settings
from tests.support.granules import write_granule

CAUSES = {"1970": "before the launch of trmm_tmi", "2016": "after the life of trmm_tmi", "2199": "in the future"}


@pytest.mark.parametrize("year", [*CAUSES, "2261"])
@pytest.mark.parametrize("size", [0, 5000, None])
def test_a_name_with_an_impossible_date_rejects_that_file_alone(tmp_path, year, size):
    good = write_granule(tmp_path, scans=2, header={"Simulated": "YES"})
    (stray := tmp_path / good.name.replace("2005", year)).write_bytes(good.read_bytes()[:size])
    found = scan_archive([str(tmp_path)])
    assert [one.name for one in found.granules + found.rejected] == [good.name, stray.name]
    assert CAUSES.get(year, "in the future") in found.rejected[0].reason


@pytest.mark.parametrize("year", CAUSES)
def test_so_does_content_with_one(tmp_path, year):
    path = write_granule(tmp_path, start=f"{year}-07-25", scans=2, name="renamed", header={"Simulated": "NO"})
    assert CAUSES[year] in scan_archive([str(path)]).rejected[0].reason
    with pytest.raises(InputError, match=f"renamed: .*{CAUSES[year]}"):
        retrieve_file(str(path), str(tmp_path / "rain.nc"), None, Settings())


def test_a_simulated_granule_may_have_any_date_but_the_far_future(tmp_path):
    paths = [write_granule(tmp_path, start=start, scans=2) for start in ("1990", np.datetime64("now"), "2199")]
    found = scan_archive([str(tmp_path)])
    assert [one.name for one in found.granules] == [path.name for path in paths[:2]]
    assert [one.name for one in found.rejected] == [paths[2].name]
