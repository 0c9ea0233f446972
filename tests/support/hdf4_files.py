"""Write HDF4 files to the documented layouts of TRMM 1B11 and AE_L2A."""

from contextlib import contextmanager

import h5py
import numpy as np
from pyhdf import HDF, SD, VS, V

TIME_FIELDS = ("Year", "Month", "DayOfMonth", "Hour", "Minute", "Second", "MilliSecond")
TYPES = {"int8": SD.SDC.INT8, "int16": SD.SDC.INT16, "float32": SD.SDC.FLOAT32}
LOW_NAMES = {"10": "10.7{}_Res.2", "19": "18.7{}_Res.3", "22": "23.8{}_Approx._Res.3", "37": "36.5{}_Res.4"}


@contextmanager
def new_file(path, **attributes):
    file = SD.SD(str(path), SD.SDC.WRITE | SD.SDC.CREATE | SD.SDC.TRUNC)
    for name, value in attributes.items():
        setattr(file, name, value)
    yield file
    file.end()


def put(file, name, values, attributes=()):
    """A tuple in place of values declares a shape and stores nothing."""
    declared = isinstance(values, tuple)
    dataset = file.create(
        name, TYPES["float32" if declared else values.dtype.name], values if declared else values.shape
    )
    if not declared and values.size:
        dataset[:] = values
    for key, value in dict(attributes).items():
        setattr(dataset, key, value)
    reference = dataset.ref()
    dataset.endaccess()
    return reference


def tmi_arrays(level1b):
    """The datasets of 1B11 from the real 1B, which is cut to ten samples, so that 85 GHz covers half the pixels."""
    with h5py.File(level1b) as real:
        arrays = {name: real[f"S2/ScanTime/{name}"][()].astype(np.int16) for name in TIME_FIELDS}
        for name, source in {
            "Latitude": "Latitude",
            "Longitude": "Longitude",
            "satLocZenAngle": "incidenceAngle",
        }.items():
            arrays[name] = np.full((10, 20), -9999.9, np.float32)
            arrays[name][:, :10] = real[f"S3/{source}"][()].reshape(10, 10)
            arrays[name][:, ::2] = real[f"S2/{source}"][()].reshape(10, 10)
        low = np.concatenate([real["S1/Tb"], real["S2/Tb"]], axis=-1)
        high = np.concatenate([real["S3/Tb"], np.full((10, 10, 2), 0.01)], axis=1)  # stored as -9999, the fill
    packed = {
        name: np.round((tb - 100) * 100).astype(np.int16) for name, tb in {"lowResCh": low, "highResCh": high}.items()
    }
    return arrays | packed | {"dataQuality": np.zeros(10, np.int8)}


def write_1b11(path, arrays, overlap=0):
    header = f"NumberScansBeforeGranule={overlap};\nNumberScansAfterGranule={overlap};\n"
    with new_file(path, FileHeader="AlgorithmID=1B11;\nProductVersion=7;\n", SwathHeader=header) as file:
        for name, values in arrays.items():
            put(file, name, values, {"scale_factor": 100.0, "add_offset": 100.0} if name.endswith("ResCh") else {})
    return path


def write_ae_l2a(path, tai, kelvin, first_scan=0, flags=None):
    """A strip of six pixels 10 km apart. ``kelvin`` has V of each band and of horns A and B; H is 10 K less."""
    members = {}
    with new_file(path, PGE_Version="V13", SensorShortName="AMSR-E") as file:
        for swath, width, names, behind in (
            ("High_Res_B_Swath", 12, {"B": "89.0{}_Res.5B"}, 0.045),
            ("Low_Res_Swath", 6, LOW_NAMES, 0),
            ("High_Res_A_Swath", 12, {"A": "89.0{}_Res.5A"}, 0),
        ):
            scan, pixel = np.indices((len(tai), width), np.float32)
            members[swath, "Geolocation Fields"] = [
                put(file, "Latitude", (first_scan + scan) * 0.09 - behind),
                put(file, "Longitude", pixel * 0.54 / width - 150),
            ]
            members[swath, "Data Fields"] = [
                _put_tb(file, name.format(side), scan.shape, max(kelvin[band] - less, 0))
                for band, name in names.items()
                for side, less in (("V", 0), ("H", 10))
            ]
        angle = put(file, "Earth_Incidence", np.full((len(tai), 6), 11020, np.int16), {"SCALE FACTOR": 0.005})
        members["Low_Res_Swath", "Data Fields"].append(angle)
    _group(path, members, tai, flags or [0] * len(tai))
    return path


def _put_tb(file, stem, shape, kelvin):
    stored = np.full(shape, round((kelvin - 327.68) * 100), np.int16)
    return put(file, f"{stem}_TB_(not-resampled)", stored, {"SCALE FACTOR": 0.01, "OFFSET": 327.68})


def _group(path, members, tai, flags):
    file = HDF.HDF(str(path), HDF.HC.WRITE)
    groups, tables = V.V(file), VS.VS(file)
    columns = {
        "Geolocation Fields": ("Time", HDF.HC.FLOAT64, tai),
        "Data Fields": ("Scan_Quality_Flag", HDF.HC.INT32, flags),
    }
    for swath in dict.fromkeys(swath for swath, _ in members):
        parent = groups.create(swath)
        for kind, (name, number_type, values) in columns.items():
            group, table = groups.create(kind), tables.create(name, [(name, number_type, 1)])
            table.write([[value] for value in np.asarray(values).tolist()])
            group.insert(table)
            for reference in members[swath, kind]:
                group.add(HDF.HC.DFTAG_NDG, reference)
            parent.insert(group)
            table.detach()
            group.detach()
        parent.detach()
    tables.end()
    groups.end()
    file.close()
