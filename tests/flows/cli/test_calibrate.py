import json
from pathlib import Path

import pytest
import xarray as xr

from rainlib.pipeline.run import process
from rainlib.settings import Settings
from rainlib.simulate.archive import simulate
from rainlib.simulate.weather import Scene
from tests.support.commands import call


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Simulated overpasses of clear sea, where TRMM's orbit turns and comes by often."""
    folder = tmp_path_factory.mktemp("archive")
    simulate(folder, "2005-07-01", "2005-07-04", "trmm_tmi", (33.5, 34.5, 164, 166), workers=1, weather=Scene())
    return folder


def test_a_table_is_built_past_a_bad_granule_and_used_by_a_run(archive, tmp_path, scheduler):
    granule = min(archive.glob("1C*"))
    bad = tmp_path / granule.name.replace("20050701", "20050705")
    bad.write_bytes(granule.read_bytes()[:5000])
    config = tmp_path / "rain.toml"
    config.write_text(f'liu.thresholds = "{tmp_path}/table.nc"\nmap.resolution = 5\n')

    built = call(
        "calibrate",
        "thresholds",
        archive,
        bad,
        "-o",
        tmp_path / "table.nc",
        "--scheduler",
        scheduler,
        "--config",
        config,
    )
    assert built.returncode == 1, built.stderr
    assert f"rejected {bad}" in built.stderr
    assert "from simulated granules" in built.stdout

    from flows.process import run

    given = Settings.load(config, sources=granule, out=tmp_path / "root", algorithms="liu", scheduler=scheduler)
    parameters = run.serialize_parameters({"settings": given})
    assert parameters["settings"]["liu"] == {"thresholds": f"{tmp_path}/table.nc"}
    received = run.validate_parameters(parameters)["settings"]
    (tmp_path / "table.nc").unlink()
    assert not process(received).errors
    recorded = json.loads((tmp_path / "root/ledger/root.json").read_text())["settings"]
    assert list(recorded["liu"]["thresholds"]) == ["sha256"]


def test_overlapping_copies_of_a_granule_count_once(archive, tmp_path, scheduler):
    granule = min(archive.glob("1C*"))
    (tmp_path / granule.name).write_bytes(granule.read_bytes())
    for name, sources in (("once.nc", [archive]), ("twice.nc", [archive, tmp_path / granule.name])):
        assert (
            call("calibrate", "thresholds", *sources, "-o", tmp_path / name, "--scheduler", scheduler).returncode == 0
        )
    assert (tmp_path / "once.nc").read_bytes() == (tmp_path / "twice.nc").read_bytes()
    table = xr.load_dataset(tmp_path / "once.nc")
    assert 40 < table.d0.sel(month=7, lat=34.5, lon=165) < 65
    assert table.d0.drop_sel(month=7).isnull().all()


@pytest.mark.parametrize(
    ("out", "options", "cause"),
    [
        ("table.csv", [], "must end in .nc"),
        ("table.nc", ["--platforms", "noaa18_mhs"], "no imager's granule"),
        ("table.nc", ["--end", "2005-07-01T21"], "give a longer period"),
    ],
)
def test_a_refusal_leaves_an_earlier_table_alone(archive, tmp_path, scheduler, out, options, cause):
    Path(tmp_path, out).write_text("earlier")
    result = call("calibrate", "thresholds", archive, "-o", tmp_path / out, "--scheduler", scheduler, *options)
    assert (result.returncode, Path(tmp_path, out).read_text()) == (2, "earlier")
    assert cause in result.stderr
