"""Small BUFR messages and FCDR files, written by other libraries than those that pick them apart."""

import netCDF4
import numpy as np

FCDR_NAME = "CICS_V00R01_AMSUA_FCDR_N18_D09001_S2359_E0001_B1863536.nc"
FCDR_START = np.datetime64("2009-01-01T23:59:40")


def bufr_message(time, line, view, tb, *, satellite=4, sensor=11, sequence=310010, compressed=True, **keys):
    """``tb`` is on (view, channel), from the sensor's first channel on. Other arguments may be scalars."""
    import eccodes

    tb = np.asarray(tb, float)
    count = len(tb)
    moments = np.broadcast_to(np.asarray(time, "datetime64[ms]"), count).tolist()
    values = {unit: [getattr(one, unit) for one in moments] for unit in ("year", "month", "day", "hour", "minute")}
    values |= {
        "second": [one.second + one.microsecond / 1e6 for one in moments],
        "satelliteIdentifier": satellite,
        "satelliteSensorIndicator": sensor,
        "scanLineNumber": line,
        "fieldOfViewNumber": view,
        "latitude": 10.0,
        "longitude": np.asarray(view) * 0.2,
        "satelliteZenithAngle": 30.0,
        **keys,
    }
    slots = {
        "tovsOrAtovsOrAvhrrInstrumentationChannelNumber": (28 if sensor == 3 else 43) + np.indices(tb.shape)[1],
        "brightnessTemperature": tb,
    }
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    eccodes.codes_set(handle, "numberOfSubsets", count)
    eccodes.codes_set(handle, "compressedData", int(compressed))
    eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
    eccodes.codes_set(handle, "unexpandedDescriptors", sequence)

    def put(key, numbers):
        numbers = np.nan_to_num(np.asarray(numbers, float), nan=eccodes.CODES_MISSING_DOUBLE)
        eccodes.codes_set_double_array(handle, key, numbers.ravel())

    for key, value in values.items():
        put(key, np.broadcast_to(value, count))
    for key, table in slots.items():
        if compressed:
            for slot, column in enumerate(table.T, 1):
                put(f"#{slot}#{key}", column)
        else:
            put(key, table)
    eccodes.codes_set(handle, "pack", 1)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def write_fcdr(path, scans=6, **attributes):
    """Scans 8 s apart, across midnight. Each of the three modules and four channels has values of its own."""
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(attributes)
        for dimension, size in {"nscan": scans, "npixel": 30, "nchan": 4}.items():
            file.createDimension(dimension, size)
        data, place = file.createGroup("Data_Fields"), file.createGroup("Geolocation_Time_Fields")

        def plane(group, name, values):
            group.createVariable(name, "f4", ("nscan", "npixel"), fill_value=-999, zlib=True)[:] = values

        scan, pixel = np.indices((scans, 30))
        for channel in (23, 31, 50, 89):
            plane(data, f"fcdr_brightness_temperature_{channel}", 150 + channel + pixel)
        for shift, module in enumerate(("a2", "a1_1", "a1_2")):
            plane(data, f"earth_angle_of_incidence_{module}", (pixel - 14.5) * 3.9 + shift)
            plane(place, f"latitude_{module}", scan * 0.5 + shift)
            plane(place, f"longitude_{module}", 170 + pixel + shift)
        data.createVariable("flag_brightness_temperature", "u1", ("nscan", "nchan"))[:] = 0
        since98 = (FCDR_START - np.datetime64("1998-01-01")) / np.timedelta64(1, "s") + 8 * np.arange(scans)
        place.createVariable("scan_time_since98", "f8", ("nscan",), fill_value=0)[:] = since98
    return path
