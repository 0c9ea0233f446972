import numpy as np
import pytest

from rainlib.errors import UsageError
from rainlib.level3.monthly.boxes import SHAPE, SUBSETS
from rainlib.level3.monthly.month import MONTHLY_VARIABLES, OFFSET_VARIABLES, Month
from rainlib.retrieval.level2 import retrieve_swath
from rainlib.retrieval.wilheit.curves import CHANNELS
from rainlib.settings import Settings
from rainlib.simulate.archive import simulate_swath
from rainlib.simulate.weather import Weather
from rainlib.windows import WINDOW, windows_between
from tests.level3.overpasses import JULY, SCANS, SETTINGS, SOUTHERN_OCEAN, TMI, in_box, month_of, overpass, sums_of

PIXELS = SCANS * TMI.pixels
SHOWER = np.r_[np.zeros(15), np.full(10, 3.0), np.zeros(15)]  # mm/h on each scan


def test_a_partly_observed_month_says_so_and_other_boxes_are_unknown():
    offsets, totals = month_of([overpass(1, SHOWER), overpass(1, descending=True), overpass(4, SHOWER)])
    assert {name: values.dtype for name, values in totals.items()} == {n: v.dtype for n, v in MONTHLY_VARIABLES.items()}
    assert {name: values.shape for name, values in offsets.items()} == dict.fromkeys(OFFSET_VARIABLES, (5, 6, *SHAPE))
    assert totals["days_observed"].sum() == 2
    assert totals["sample_count"].sum() == totals["ocean_sample_count"].sum() == 3 * PIXELS
    assert all(np.isfinite(values).sum() == 1 for values in totals.values() if values.dtype.kind == "f")
    counts = dict(zip(SUBSETS, offsets["sample_count"][:, 0].sum(axis=(1, 2)) / PIXELS, strict=True))
    assert counts == {"all": 3, "even": 1, "odd": 2, "ascending": 2, "descending": 1}


def test_too_few_pixels_give_nan_and_one_day_no_sampling_error():
    offsets, sparse = in_box([overpass(scans=1)])
    assert np.isnan(offsets["offset"]).all()
    assert np.isnan([sparse[name] for name in ("rain_wilheit", "rain_histogram", "systematic_uncertainty")]).all()
    assert sparse["ocean_sample_count"] == TMI.pixels
    _, day = in_box([overpass(1, SHOWER)])
    assert day["rain_wilheit"] > 0
    assert np.isnan(day["sampling_uncertainty"])


def test_the_best_estimate_is_averaged_over_land_too_and_without_wilheit():
    swaths, settings = (
        [overpass(1, SHOWER, corner=(-5, -65), bias={"89v": -40, "89h": -20})],
        Settings(algorithms="liu"),
    )
    expected = 24 * np.nanmean(retrieve_swath(swaths[0], settings)["rain_rate"])
    _, totals = in_box(swaths, (-5, -65), settings)
    assert totals["rain_best"] == pytest.approx(expected, rel=1e-4)
    assert expected > 0
    assert np.isnan(totals["rain_wilheit"])


def test_noise_is_not_clipped_into_rain():
    _, totals = in_box([overpass(day, bias={"37v": -2, "37h": -2}) for day in (1, 2)])
    assert totals["rain_wilheit_uncorrected"] < -0.05
    assert totals["rain_wilheit"] == pytest.approx(0, abs=0.03)


def test_systematic_error_does_not_average_out_and_sampling_error_follows_the_days():
    _, steady = in_box([overpass(day, SHOWER) for day in range(1, 7)])
    _, fitful = in_box([overpass(day, SHOWER * (day % 2)) for day in range(1, 7)])
    _, one = in_box([overpass(1, SHOWER)])
    assert steady["systematic_uncertainty"] == pytest.approx(one["systematic_uncertainty"], rel=0.03)
    assert 0.05 < steady["systematic_uncertainty"] / steady["rain_wilheit"] < 0.3
    assert steady["sampling_uncertainty"] < 0.01 * steady["rain_wilheit"]
    assert fitful["sampling_uncertainty"] > 0.4 * fitful["rain_wilheit"]


def test_a_cold_box_counts_the_pixels_too_dry_for_a_freezing_level():
    wet = [overpass(1, SHOWER, level=1.5, corner=SOUTHERN_OCEAN)]
    dry = [overpass(day, level=0.5, corner=SOUTHERN_OCEAN, bias={"22v": -6}) for day in (2, 3, 4)]
    alone, together, arid = (in_box(swaths, SOUTHERN_OCEAN)[1] for swaths in (wet, wet + dry, dry))
    assert arid["freezing_level"] < 0.5
    assert arid["rain_wilheit"] == 0
    assert together["ocean_sample_count"] == 4 * PIXELS
    assert alone["rain_wilheit"] > 5
    assert together["rain_wilheit"] == pytest.approx(alone["rain_wilheit"] / 4, rel=0.01)


def test_a_window_of_another_month_is_refused():
    with pytest.raises(UsageError, match="2005-08-01T00 is not in 2005-07"):
        Month(JULY, TMI, SETTINGS).add(np.datetime64("2005-08-01T00"), sums_of(overpass()))


def test_a_bias_on_ascending_passes_shows_in_that_subset_alone_and_is_removed():
    def month(bias):
        return in_box([overpass(1, SHOWER, bias=bias), overpass(2, SHOWER, descending=True)])

    (plain, before), (biased, after) = month(None), month({"37v": 2})
    change = dict(zip(SUBSETS, biased["offset"] - plain["offset"], strict=True))
    assert not change["descending"].any()
    assert (change["ascending"] > 0.04).tolist() == [name == "37v" for name in CHANNELS]
    assert after["rain_wilheit"] == pytest.approx(before["rain_wilheit"], rel=0.005)


@pytest.fixture(scope="module")
def simulated_days():
    """The overpasses of one rainy box during six simulated days."""
    swath, _ = simulate_swath("trmm_tmi", "2005-07-01", "2005-07-07", Weather(0), (5, 10, 170, 175))
    time = swath["scan_time"].values
    scans = [(time >= window) & (time < window + WINDOW) for window in windows_between(time[0], time[-1])]
    return [swath.isel(scan=inside) for inside in scans if inside.any()]


@pytest.mark.parametrize("kelvin", [2, -2])
@pytest.mark.parametrize("channel", CHANNELS)
def test_offsets_remove_a_calibration_error(simulated_days, channel, kelvin):
    biased = [
        swath.assign(tb=swath["tb"] + np.float32(kelvin) * (swath["channel"] == channel)) for swath in simulated_days
    ]
    (_, before), (_, after) = in_box(simulated_days), in_box(biased)
    moved, left = (abs(after[name] - before[name]) for name in ("rain_wilheit_uncorrected", "rain_wilheit"))
    assert moved > 0.001 * before["rain_wilheit"]
    assert left < max(0.2 * moved, 0.02 * before["rain_wilheit"])


def test_the_best_estimate_has_a_systematic_share_by_surface_and_a_sampling_error_by_its_days():
    _, steady = in_box([overpass(day, SHOWER) for day in (1, 2, 3, 4)])
    _, fitful = in_box([overpass(day, SHOWER * (day % 2)) for day in (1, 2, 3, 4)])
    _, land = in_box(
        [overpass(1, SHOWER, corner=(-5, -65), bias={"89v": -40, "89h": -20})], (-5, -65), Settings(algorithms="liu")
    )
    _, sparse = in_box([overpass(day, scans=1) for day in (1, 2)], (40, 0))
    assert steady["systematic_uncertainty_best"] / steady["rain_best"] == pytest.approx(0.0654, abs=0.001)
    assert land["systematic_uncertainty_best"] / land["rain_best"] == pytest.approx(0.106, abs=0.001)
    assert steady["sampling_uncertainty_best"] < 0.02 * steady["rain_best"]
    assert fitful["sampling_uncertainty_best"] > 0.4 * fitful["rain_best"]
    assert np.isnan([land["sampling_uncertainty_best"], sparse["systematic_uncertainty_best"]]).all()
