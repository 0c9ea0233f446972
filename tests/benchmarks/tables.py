"""CPU time to read and write a table, and one ten times as long. Run ``python -m tests.benchmarks.tables``."""

import sys
import time

from rainlib.readers.table.pixels import format_table, read_table
from rainlib.sensors import get_instrument

ROWS, REPEATS = 4000, 3
TARGET_RATIO = 11
FORMS = {
    "clean": ("time,lat,lon,tb_19v,tb_37v,site", "2005-07-25T00:10:00Z,1.5,-20.25,207.{0},219.5,buoy {0}", "utf-8"),
    "spreadsheet": ("Time;Lat;Lon;TB_19V;TB_37V;Site", "25/07/2005 00:10;1,5;339,75;207,{0};219,5;buoy {0}", "utf-16"),
}


def seconds(header, row, encoding, rows):
    content = "\n".join([header, *map(row.format, range(rows))]).encode(encoding)
    start = time.process_time()
    table = read_table(content, "table.csv", get_instrument("tmi"))
    format_table(table, table.swath.drop_vars("tb"))
    return time.process_time() - start


def main():
    ratios = []
    for name, form in FORMS.items():
        # Ten short tables against one long one, so that both meet as much of a busy machine's noise.
        short = min(sum(seconds(*form, ROWS) for _ in range(10)) for _ in range(REPEATS)) / 10
        long = min(seconds(*form, 10 * ROWS) for _ in range(REPEATS))
        ratios.append(long / short)
        print(f"{name}: {ROWS} rows {short:.3f} s, {10 * ROWS} rows {long:.3f} s, ratio {ratios[-1]:.1f}")
    return int(max(ratios) > TARGET_RATIO)


if __name__ == "__main__":
    sys.exit(main())
