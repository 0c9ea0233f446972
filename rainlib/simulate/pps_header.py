"""The name and the text attributes of a simulated PPS Level-1C file."""

from collections.abc import Mapping

import numpy as np

from rainlib.readers.pps.layout import Group
from rainlib.sensors import Instrument
from rainlib.simulate.granule import Granule
from rainlib.version import __version__

VERSION = "V07A"
XCAL = {  # the intercalibration named by a real V07A file of each instrument
    "amsre": "2017-V",
    "amsr2": "2016-V",
    "tmi": "2021-V",
    "gmi": "2016-C",
    "ssmi": "2018-V",
    "ssmis": "2021-V",
    "amsub": "2017-V",
    "mhs": "2016-V",
    "atms": "2023-V",
}


def entries(values: Mapping[str, object]) -> np.bytes_:
    """The ``Key=Value;`` lines of an attribute."""
    return np.bytes_("".join(f"{key}={value};\n" for key, value in values.items()))


def granule_name(granule: Granule) -> str:
    platform = granule.orbit.platform
    source = f"{platform.satellite}.{platform.instrument.name}".upper()
    return f"1C.{source}.XCAL{XCAL[platform.instrument.name]}.{granule.stamp}.{VERSION}.HDF5"


def file_attributes(granule: Granule) -> dict[str, np.bytes_]:
    """They claim no DOI, input or calibration, and hold no clock time, so that equal runs give equal files."""
    records: dict[str, Mapping[str, object]] = {
        "FileHeader": _file_header(granule),
        "FileInfo": {"DataFormatVersion": "7e", "MetadataVersion": "7e", "MetadataStyle": "PVL"},
        "InputRecord": {"InputFileNames": "", "InputAlgorithmVersions": f"rainlib {__version__}"},
        "NavigationRecord": _navigation(granule),
        "XCALinfo": {"CalibrationStandard": "SIMULATED", "CalibrationTable": "", "CalibrationLevel": ""},
    }
    return {name: entries(values) for name, values in records.items()}


def _file_header(granule: Granule) -> dict[str, object]:
    platform, time = granule.orbit.platform, granule.pixels.scan_time
    return {
        "DOI": "",
        "DOIauthority": "",
        "DOIshortName": "",
        "AlgorithmID": f"1C{platform.instrument.name.upper()}",
        "AlgorithmVersion": XCAL[platform.instrument.name],
        "FileName": granule_name(granule),
        "SatelliteName": platform.satellite.upper(),
        "InstrumentName": platform.instrument.name.upper(),
        "GenerationDateTime": _instant(time[-1]),
        "StartGranuleDateTime": _instant(time[0]),
        "StopGranuleDateTime": _instant(time[-1]),
        "GranuleNumber": f"{granule.number:06d}",
        "NumberOfSwaths": len(granule.pointings),
        "NumberOfGrids": 0,
        "GranuleStart": "SOUTHERNMOST_LATITUDE",
        "TimeInterval": "ORBIT",
        "ProcessingSystem": "rainlib",
        "ProductVersion": VERSION,
        "EmptyGranule": "NOT_EMPTY",
        "MissingData": 0,
        "Simulated": "YES",
    }


def _navigation(granule: Granule) -> dict[str, object]:
    orbit = granule.orbit
    crossing = orbit.time_at(float(orbit.revolutions(granule.pixels.scan_time[0]) // 1 + 0.25))
    return {
        "LongitudeOnEquator": f"{orbit.track(np.array([crossing]))[1][0]:.6f}",
        "UTCDateTimeOnEquator": _instant(crossing),
        "EphemerisSource": "SIMULATED",
    }


def _instant(time: np.datetime64) -> str:
    return f"{np.datetime_as_string(time, unit='ms')}Z"


def swath_header(instrument: Instrument, scans: int, pixels: int) -> np.bytes_:
    return entries(
        {
            "NumberScansInSet": 1,
            "MaximumNumberScansTotal": scans,
            "NumberScansBeforeGranule": 0,
            "NumberScansGranule": scans,
            "NumberScansAfterGranule": 0,
            "NumberPixels": pixels,
            "ScanType": "CONICAL" if instrument.is_imager else "CROSSTRACK",
        }
    )


def describe_channels(instrument: Instrument, group: Group) -> str:
    """The ``LongName`` of ``Tc``."""
    labels = (f"{place}) {_label(instrument, name)}" for place, name in enumerate(group.channels, 1))
    return f"Simulated Tb for channels {' '.join(labels)}"


def _label(instrument: Instrument, name: str | None) -> str:
    if name is None:
        return "not simulated"
    channel = instrument.channel(name)
    sideband = f" +/- {channel.sideband_ghz:g}" if channel.sideband_ghz else ""
    return f"{channel.frequency_ghz}{sideband} GHz {channel.polarisation.upper()}-Pol"
