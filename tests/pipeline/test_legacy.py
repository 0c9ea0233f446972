import h5py
import xarray as xr

from rainlib.swath import Calibration
from tests.support.hdf4_files import tmi_arrays, write_1b11


def test_a_run_prefers_1b_to_1b11_and_records_which_gave_each_scan(run, source, root, data):
    real = next((data / "pps").glob("1B.TRMM.TMI.*"))
    source.mkdir()
    write_1b11(source / "1B11.19971207.00160.7.HDF", tmi_arrays(real))
    (copy := source / real.name).write_bytes(real.read_bytes())
    with h5py.File(copy, "r+") as file:
        file["S2/ScanTime/Year"][7:] = -9999
    run(algorithms="liu", start="1997-12-07T18:00", end="1997-12-08")
    level2 = xr.open_zarr(root / "l2/trmm_tmi.zarr", chunks=None, mask_and_scale=False)
    calibration = level2["calibration"].isel(pixel=0, scan=slice(12)).values.tolist()
    assert calibration == [[255] * 12, [Calibration.PPS_1B] * 7 + [Calibration.TRMM_1B11] * 3 + [255] * 2]
