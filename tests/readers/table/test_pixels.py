import csv
import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from rainlib.errors import InputError
from rainlib.readers.table.pixels import format_table, read_table
from rainlib.sensors import get_instrument
from rainlib.swath import ENVIRONMENT_FIELDS, PIXEL_DIMS

HEADER = "time,lat,lon,tb_19v"
ROW = "2005-07-25T00:10:00Z,1.5,-20,200.25"


def read(*lines, sensor="tmi"):
    return read_table("\n".join(lines).encode(), "pixels.csv", get_instrument(sensor))


def written(table, **variables):
    level2 = xr.Dataset({name: (PIXEL_DIMS, np.asarray(values)[:, None]) for name, values in variables.items()})
    return list(csv.reader(io.StringIO(format_table(table, level2).decode(), newline="")))


@pytest.mark.parametrize(("name", "sensor"), [("gmi_rate", "gmi"), ("gmi_detection", "gmi"), ("amsr2_orbit", "amsr2")])
def test_real_tables_agree_with_pandas(data, name, sensor):
    path = data / "matchups" / f"{name}.csv"
    table, frame = read_table(path.read_bytes(), name, get_instrument(sensor)), pd.read_csv(path)
    swath = table.swath.isel(pixel=0)
    assert swath.attrs["layout"] == "table"
    np.testing.assert_allclose(swath.tb, frame[[f"tb_{channel}" for channel in swath.channel.values]], rtol=1e-6)
    np.testing.assert_array_equal(swath.scan_time, pd.to_datetime(frame.time).dt.tz_localize(None))
    for field in {"lat", *ENVIRONMENT_FIELDS} & set(frame):
        np.testing.assert_allclose(swath[field], frame[field], rtol=1e-6, err_msg=field)
    assert written(table) == list(csv.reader(path.read_text().splitlines()))


def test_absent_channels_are_nan_and_absent_fields_are_left_out():
    swath = read(HEADER, ROW).swath
    assert swath.tb.shape == (1, 1, 9)
    assert swath.tb.sel(channel="19v").item() == 200.25
    assert swath.tb.count() == 1
    assert "water_vapour" not in swath


@pytest.mark.parametrize("cell", ["", " ", "NaN", "-9999.9", "0", "655.35", "1e999", "1e300"])
def test_fill_and_impossible_values_are_nan(cell):
    assert read(HEADER, f"2005-07-25,0,0,{cell}").swath.tb.count() == 0


@pytest.mark.parametrize("row", [",0,0,200", "2005-07-25,91,0,200", "2005-07-25,0,-999,200"])
def test_a_row_without_time_or_place_stays_but_has_no_observation(row):
    assert read(HEADER, row, ROW).swath.tb.count(["pixel", "channel"]).values.tolist() == [0, 1]


def test_environment_columns_are_nan_where_empty_or_fill():
    swath = read(f"{HEADER},water_vapour", f"{ROW},30", f"{ROW},", f"{ROW},-999", ROW).swath
    np.testing.assert_array_equal(swath.water_vapour[:, 0], [30, np.nan, np.nan, np.nan])


@pytest.mark.parametrize(("sensor", "channel", "nominal"), [("mhs", "89", 0), ("amsre", "89v", 55)])
def test_incidence_angle_is_unsigned_and_nominal_where_empty(sensor, channel, nominal):
    swath = read(f"time,lat,lon,tb_{channel},incidence_angle", f"{ROW},-40", f"{ROW},", sensor=sensor).swath
    assert swath.incidence_angle[:, 0].values.tolist() == [40, nominal]


def test_offsets_and_eastern_longitudes_are_converted():
    swath = read("\ufeffTime, LAT ,lon,tb_19V", "2005-07-25 02:10+02:00,0,350,200").swath
    assert swath.scan_time.values[0] == np.datetime64("2005-07-25T00:10")
    assert swath.lon.item() == -10


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        ([""], "empty"),
        (["time,tb_19v"], "no column named lat or lon"),
        (["time,lat,lon,tb_150"], "none of the columns of TMI"),
        ([f"{HEADER},lat"], "more than one column named lat"),
        ([HEADER, ROW, "", "2005-07-25,0,0,warm"], "line 4, column tb_19v: 'warm' is not a number"),
        ([HEADER, "03/04/2005,0,0,200"], "line 2, column time"),
        ([HEADER, "9999-01-01,0,0,200"], "line 2, column time"),
        ([HEADER, f"{ROW},extra"], "line 2 has 5 cells"),
        ([f"{HEADER},note", f'{ROW},"unclosed', ROW], "line 2 is not valid CSV"),
    ],
)
def test_errors_name_the_file_and_the_cause(lines, reason):
    with pytest.raises(InputError, match=f"pixels.csv: .*{reason}"):
        read(*lines)


@given(st.binary(max_size=40) | st.text('01.,-e"\n\r T:', max_size=40).map(str.encode))
def test_any_bytes_give_a_table_or_an_input_error(tail):
    try:
        table = read_table(f"{HEADER}\n{ROW}\n".encode() + tail, "pixels.csv", get_instrument("tmi"))
    except InputError as error:
        assert error.name == "pixels.csv"
    else:
        assert table.swath.sizes["scan"] == len(written(table)) - 1


def test_results_follow_the_original_text():
    table = read(HEADER, "2005-07-25,+1.50,-020,2e2", ROW)
    rows = written(table, rain_rate=np.float32([0.1, np.nan]), surface=np.uint8([3, 0]))
    assert rows[0] == [*HEADER.split(","), "rain_rate", "surface"]
    assert rows[1] == ["2005-07-25", "+1.50", "-020", "2e2", "0.1", "3"]
    assert rows[2][4:] == ["", "0"]


def test_a_table_without_rows_keeps_its_header():
    assert written(read(HEADER), rain_rate=np.float32([])) == [[*HEADER.split(","), "rain_rate"]]


def test_an_input_column_with_an_outputs_name_is_kept():
    header, row = written(read(f"{HEADER},rain_rate,rain_rate_input", f"{ROW},1,2"), rain_rate=[3])
    assert header[4:] == ["rain_rate_input_input", "rain_rate_input", "rain_rate"]
    assert row[4:] == ["1", "2", "3"]


@pytest.mark.parametrize("text", ["=1+1", "+a", "-2+3", "@home", " =A1"])
def test_formulas_come_out_as_text(text):
    header, row = written(read(f"{HEADER},{text}", f"{ROW},{text}"))
    assert header[4] == row[4] == f"'{text.strip()}"
    assert row[2] == "-20"


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0\ufeff=+-@")).map("note {}".format))
def test_any_note_survives(note):
    quoted = note.replace('"', '""')
    assert written(read(f"{HEADER},note", f'{ROW},"{quoted}"'))[1][4] == note
