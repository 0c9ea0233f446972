import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.support.commands import TMI_1C, call
from tests.support.matchups import retrieve_table


@pytest.fixture
def table(data, tmp_path):
    frame = pd.read_csv(data / "matchups" / "gmi_rate.csv", nrows=40).assign(**{"note/remark": "é"})
    frame.to_csv(tmp_path / "pixels.csv", index=False)
    return tmp_path / "pixels.csv"


def read(path):
    return pd.read_csv(path) if path.suffix == ".csv" else xr.load_dataset(path)


@pytest.mark.parametrize("suffix", [".csv", ".nc", ".zarr"])
def test_granule(data, tmp_path, suffix):
    for _ in range(2):
        assert call("retrieve", data / TMI_1C, "-o", tmp_path / f"rain{suffix}").returncode == 0
    result = read(tmp_path / f"rain{suffix}")
    assert int(result["rain_rate"].count()) == 100
    assert float(result["lat"].mean()) == pytest.approx(-32, abs=0.5)


@pytest.mark.parametrize("suffix", [".csv", ".nc", ".zarr"])
def test_table_keeps_its_rows_and_columns(table, tmp_path, suffix):
    assert call("retrieve", table, "--sensor", "gmi", "-o", tmp_path / f"rain{suffix}").returncode == 0
    result, expected = read(tmp_path / f"rain{suffix}"), retrieve_table(table, "gmi")
    for name in ("rain_rate", "tb_19v", "lat"):
        np.testing.assert_allclose(result[name], expected[name], rtol=1e-6)
    assert list(np.asarray(result["note/remark" if suffix == ".csv" else "note_remark"])) == ["é"] * 40


def test_refusals_name_the_cause_and_lose_nothing(data, table, tmp_path):
    (tmp_path / "mine.zarr").mkdir()
    (tmp_path / "mine.zarr" / "notes.txt").write_text("keep")
    before = table.read_bytes()
    for arguments, message in [
        ([table, "-o", tmp_path / "rain.csv"], "give --sensor"),
        ([table, "--sensor", "gmi", "-o", table], "would replace the input"),
        ([table, "--sensor", "gmi", "-o", tmp_path / "rain.xlsx"], "must end in"),
        ([table, "--sensor", "gmi", "-o", tmp_path / "mine.zarr"], "would be lost"),
        ([data / TMI_1C, "--sensor", "gmi", "-o", tmp_path / "rain.nc"], "it holds tmi"),
        ([tmp_path / "absent.HDF5", "-o", tmp_path / "rain.nc"], "absent.HDF5: no such file"),
    ]:
        done = call("retrieve", *arguments)
        assert (done.returncode, message in done.stderr) == (2, True), done.stderr
    assert table.read_bytes() == before
    assert (tmp_path / "mine.zarr" / "notes.txt").read_text() == "keep"
