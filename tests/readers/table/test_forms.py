import csv
import io
import subprocess
import sys
from datetime import datetime, timedelta

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from rainlib.errors import InputError, UsageError
from rainlib.io.text import decode_text
from rainlib.readers.table.pixels import format_table, read_table
from rainlib.sensors import get_instrument
from rainlib.settings import Settings, TableSettings

NAMES = ["time", "lat", "lon", "tb_19v", "elevation", "gauge", "site"]
SPELLINGS = [
    ("%Y-%m-%dT%H:%M:%SZ", 0),
    ("%d/%m/%Y %H:%M:%S", 0),
    ("%m/%d/%Y %I:%M:%S %p", 0),
    ("%d.%m.%Y %H:%M:%S +0200", 2),
    ("%b %d, %Y %H:%M:%S UTC-5", -5),
    ("%Y%m%d%H%M%S", 0),
]
pixels = st.tuples(
    st.datetimes(datetime(1990, 1, 1), datetime(2030, 1, 1)).map(lambda time: time.replace(microsecond=0)),
    *(st.integers(low * 8, high * 8).map(lambda n: n / 8) for low, high in [(-90, 90), (-179, 179), (99, 300)]),
    st.integers(-400, 8000),
    st.integers(-999, 999).map(lambda n: n / 8),
    st.sampled_from(["São Tomé", "a;b, c", "=1+1"]),
)


def read(text, **options):
    content = text.encode() if isinstance(text, str) else text
    return read_table(content, "t.csv", get_instrument("tmi"), TableSettings(**options))


def written(table):
    rows = csv.DictReader(io.StringIO(format_table(table, xr.Dataset()).decode()))
    return [{key.lower(): cell for key, cell in row.items() if key.lower() != "lon"} for row in rows]


def saved(rows, spelling=SPELLINGS[0], separator=",", mark=".", order=range(7), title="", east=False, encoding="utf-8"):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator)
    writer.writerows([[title], [f" {NAMES[i].upper()} " if title else NAMES[i] for i in order]])
    for time, lat, lon, *numbers, site in rows:
        numbers = [str(number).replace(".", mark) for number in (lat, lon % 360 if east else lon, *numbers)]
        cells = [(time + timedelta(hours=spelling[1])).strftime(spelling[0]), *numbers, site]
        writer.writerows([[cells[i] for i in order], [""] * 7 * bool(title)])
    return text.getvalue().encode(encoding)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.lists(pixels, max_size=3),
    st.tuples(
        st.sampled_from(SPELLINGS),
        st.sampled_from(",;\t|"),
        st.sampled_from(".,"),
        st.permutations(range(7)),
        st.sampled_from(["", "Rain, by time; 2005"]),
        st.booleans(),
        st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    ),
)
def test_any_combination_of_forms_gives_the_clean_result(rows, form):
    rows.append((datetime(2005, 7, 25, 12), 1.5, -20.0, 200.125, 1234, 0.5, "buoy"))
    clean, table = read(saved(rows)), read(saved(rows, *form))
    xr.testing.assert_identical(table.swath, clean.swath)
    assert table.swath.lon.values[:, 0].tolist() == [row[2] for row in rows]
    assert written(table) == written(clean)


def dated(*dates, **options):
    table = read("time,lat,lon,tb_19v\n" + "".join(f"{date},0,0,200\n" for date in dates), **options)
    return np.datetime_as_string(table.swath.scan_time.values, "D").tolist()


def test_the_column_or_the_option_settles_the_date_order():
    assert dated("03/04/2005", "25/04/2005", "-9999") == ["2005-04-03", "2005-04-25", "NaT"]
    assert dated("03/04/2005", "04/25/2005")[0] == dated("03/04/2005", date_order="mdy")[0] == "2005-03-04"
    with pytest.raises(InputError, match=r"line 3, column time: '03/04/2005' is ambiguous.*--date-order dmy"):
        dated("04/04/2005", "03/04/2005")
    with pytest.raises(InputError, match=r"line 3.*date order of the rows above"):
        dated("25/04/2005", "04/25/2005")


def test_a_row_of_units_and_a_stray_byte_are_passed_with_a_warning(caplog):
    table = read("Time,Lat,Lon,TB 19V,site\nUTC,deg,deg,K,\n2005-07-25,0,0,200,été".encode() + b"\xff")
    assert table.cells.rows == [("2005-07-25", "0", "0", "200", "été\ufffd")]
    assert len(caplog.records) == 2


def test_thousands_follow_the_tables_decimal_mark():
    table = "time;lat;lon;tb_19v;elevation\n2005-07-25;{};0;200;1.234".format
    assert read(table("1,5")).swath.elevation.item() == read(table(1), decimal="comma").swath.elevation.item() == 1234
    assert read(table("1.5")).swath.elevation.item() == pytest.approx(1.234)
    with pytest.raises(InputError, match=r"line 2, column elevation: '1\.234' is ambiguous.*--decimal"):
        read(table(1))


@pytest.mark.parametrize(
    ("text", "page"), [("Zürich", "cp1252"), ("Zürich", "mac_roman"), ("Москва", "cp1251"), ("Białystok", "cp1250")]
)
def test_a_code_page_is_guessed_aloud_unless_it_is_given(text, page, caplog):
    assert decode_text(text.encode(page), "t.csv", page) == text
    assert not caplog.text
    assert decode_text(text.encode(page), "t.csv") == text
    assert page in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_settings_in_any_encoding_and_letter_case(tmp_path, encoding):
    path = tmp_path / "run.toml"
    path.write_bytes('OUT = "été"\r\nStart = "25 July 2005"\r\n[Map]\r\nResolution = 1'.encode(encoding))
    assert Settings.load(path) == Settings.load(out="été", start="2005-07-25", map={"resolution": 1})
    path.write_bytes("workers = 1\nWorkers = 2".encode(encoding))
    with pytest.raises(UsageError, match="workers is set twice"):
        Settings.load(path)


UNDER_A_CAP = r"""
import resource
from rainlib.errors import InputError
from rainlib.readers.table.text import decode

held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (held + 2**27, held + 2**27))
header = b"time,lat,lon,tb_19v"
for tail in (b"\n1" * 10_000_001, b"\n" + b"1," * 10_000_000, b",a" * 100_000 + b"\n1" * 100_000):
    try:
        decode(header + tail, "t.csv")
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap needs Linux")
def test_tables_past_the_limits_are_refused_under_a_memory_cap():
    done = subprocess.run([sys.executable, "-c", UNDER_A_CAP], capture_output=True, text=True, check=True)
    rows, line, cells = done.stdout.splitlines()
    assert "limit of 10,000,000 rows" in rows
    assert "line 2 is over the limit of 1,000,000 characters" in line
    assert "limit of 100,000,000 cells" in cells
