"""How the retrieval's random errors are correlated. Run ``python -m tests.benchmarks.correlation [real] [simulated]``.

An error is taken over its stated sigma, and the mean is removed, since that is the systematic error.
"""

import sys

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from rainlib.errors import UsageError
from rainlib.level3.grid import Grid
from rainlib.level3.merged.overpasses import precipitation_overpasses
from rainlib.level3.region import Region
from rainlib.retrieval.level2 import retrieve_swath
from rainlib.sensors import get_instrument, get_platform
from rainlib.sensors.geometry import EARTH_RADIUS_KM, unit_vectors
from rainlib.settings import Settings
from rainlib.simulate.archive import simulate_swath
from rainlib.simulate.request import CONSTELLATION
from rainlib.simulate.weather import Weather
from rainlib.swath import ENVIRONMENT_FIELDS, PIXEL_DIMS, make_swath
from rainlib.windows import WINDOW
from tests.benchmarks.estimate import DATA, times_of
from tests.benchmarks.sampling import DAY

KM = (0, 20, 40, 80, 160, 320, 640)
HOURS = (0, 0.5, 1, 2, 4, 8)
BOX = (0, 10, 145, 160)
SETTINGS = Settings()
GRID = Grid(SETTINGS.map.resolution, SETTINGS.map.max_latitude)
WET_MM_H = 0.2
MOST_ROWS = 600  # of one day or overpass, since the pairs grow as their square


def report(title, pairs, apart, edges):
    """``pairs`` holds the errors on (pair, 2)."""
    print(title)
    for span, own in pd.DataFrame(pairs).groupby(pd.cut(apart, edges), observed=True):
        print(f"  {span.left:g}-{span.right:g}: r {own[0].corr(own[1]):+.2f} of {len(own)} pairs")


def by_distance(title, table, same):
    """Among the rows that agree in the column ``same``."""
    pairs, apart = [], []
    for _, rows in table.sample(frac=1, random_state=0).groupby(same).head(MOST_ROWS).groupby(same):
        places = EARTH_RADIUS_KM * unit_vectors(rows.lat.values, rows.lon.values)
        near = KDTree(places).query_pairs(KM[-1], output_type="ndarray")
        pairs.append(rows.error.values[near])
        apart.append(np.linalg.norm(places[near[:, 0]] - places[near[:, 1]], axis=1))
    report(title, np.concatenate(pairs), np.concatenate(apart), KM)


def real():
    """With the shipped coefficients, which were fitted to these pixels. Their hours are not known."""
    rows = pd.concat(pd.read_csv(DATA / "matchups" / f"{name}.csv") for name in ("gmi_rate", "gmi_rate_more"))
    rows, gmi = rows.drop_duplicates(["time", "lat", "lon"]), get_instrument("gmi")
    tb = rows.reindex(columns=[f"tb_{name}" for name in gmi.channel_names]).to_numpy()[:, None]
    fields = {name: rows[[name]].to_numpy() for name in ("lat", "lon", *ENVIRONMENT_FIELDS) if name in rows}
    level2 = retrieve_swath(make_swath(gmi, tb=tb, scan_time=times_of(rows), table=True, **fields), SETTINGS)
    rate, sigma = (level2[name][:, 0] for name in ("rain_rate", "rain_rate_uncertainty"))
    rows = rows.assign(error=(rate - rows.radar_rain_rate) / sigma)[rate > WET_MM_H]
    by_distance("GMI against the GPM radar, pixels of one day, by km", rows, "time")


def simulated_overpasses():
    """The wet cells of a day's overpasses of the box."""
    for name in CONSTELLATION:
        for window in DAY + WINDOW * np.arange(8):
            try:
                swath, truth = simulate_swath(name, window, window + WINDOW, Weather(0), BOX)
            except UsageError:  # no overpass
                continue
            level2 = swath.assign({key: (PIXEL_DIMS, one) for key, one in retrieve_swath(swath, SETTINGS).items()})
            exact = level2.assign(precipitation_rate=level2["precipitation_rate"] * 0 + truth.values)
            painted = (
                precipitation_overpasses(window, get_platform(name), one, SETTINGS.map) for one in (level2, exact)
            )
            for got, true in zip(*painted, strict=True):
                row, column = np.divmod(got.cells, GRID.shape[1])
                cells = pd.DataFrame({"cell": got.cells, "lat": GRID.lat[row], "lon": GRID.lon[column]}).assign(
                    error=(got.rate - true.rate) / got.uncertainty,
                    hour=(window - DAY) / np.timedelta64(1, "h") + got.minute / 60,
                    overpass=f"{name} {window}",
                )
                yield cells[(got.rate > WET_MM_H) & Region(*BOX).holds(cells.lat.values, cells.lon.values)]


def simulated():
    table = pd.concat(simulated_overpasses())
    by_distance("Simulated, cells of one overpass, by km", table, "overpass")
    both = table.merge(table, on="cell")
    pairs, apart = both[["error_x", "error_y"]].to_numpy(), (both.hour_y - both.hour_x).to_numpy()
    report("Simulated, overpasses of one cell, by hours", pairs, apart, HOURS)
    together = (both.hour_x // 3 == both.hour_y // 3).to_numpy()
    report("The same, within a window of the merged map", pairs[together], apart[together], (0, 3))


if __name__ == "__main__":
    for part in (real, simulated):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
