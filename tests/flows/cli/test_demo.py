import re

import matplotlib.image
import xarray as xr
from PIL import Image
from prefect.settings import PREFECT_API_URL, temporary_settings

from flows.cli.demo_run import demo


def test_a_short_demo(tmp_path, prefect_api, capsys):
    with temporary_settings({PREFECT_API_URL: prefect_api}):
        assert demo(tmp_path, end="2005-07-25T00:20", platforms=["f13_ssmi", "noaa18_mhs"]) == 0
    said = capsys.readouterr().out
    assert "SIMULATED" in said
    assert float(re.search(r", r (\S+),", said)[1]) > 0.4
    assert xr.open_zarr(tmp_path / "rain" / "merged_3h.zarr").attrs["simulated"] == 1
    assert matplotlib.image.imread(tmp_path / "demo.png").std() > 0.02
    with Image.open(tmp_path / "demo.gif") as gif:
        assert gif.n_frames == 3
    for name in ("hourly", "daily", "monthly_totals"):
        assert f"{name}.zarr" in said
        assert xr.open_zarr(tmp_path / "rain" / f"{name}.zarr", chunks=None)["precipitation"].max() > 0
