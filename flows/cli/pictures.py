"""Turn the options of ``rainlib plot`` into a picture: find its kind, read what it shows, and draw it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from rainlib.errors import MissingError, StoreError, UsageError
from rainlib.io import access
from rainlib.level3.monthly.month import MONTHLY_VARIABLES, OFFSET_VARIABLES
from rainlib.level3.region import Region
from rainlib.pipeline.channel_history import read_history
from rainlib.pipeline.opening import open_product, read_month_sums, read_step
from rainlib.plot.animation import animate, choose_hours
from rainlib.plot.budget import budget_figure
from rainlib.plot.channels import channels_figure
from rainlib.plot.choice import Choice, choose_box, choose_channels, choose_month
from rainlib.plot.histogram import histogram_figure, histogram_of
from rainlib.plot.maps import FORMATS, plot_map, plot_swath, save
from rainlib.plot.monthly import BEST_TOTALS, TOTALS, monthly_figure, offsets_figure
from rainlib.plot.totals import HOUR_TITLES, TOTAL_TITLES, total_figure
from rainlib.retrieval.wilheit.budget import error_budget
from rainlib.sensors import get_instrument, get_platform
from rainlib.settings import Settings
from rainlib.store.root import Root

DEFAULT_CHANNEL = "19v"  # every imager has it
DEFAULT_FREEZING_LEVEL_KM = 4.0


class Request(NamedTuple):
    out: str
    root: str | None = None
    kind: str | None = None
    time: str | None = None
    platform: str | None = None
    variable: str | None = None
    channel: str | None = None
    at: str | None = None
    sensor: str | None = None
    freezing_level: float | None = None
    config: str | None = None
    view: str | None = None
    region: str | None = None
    hours: int | None = None

    @property
    def url(self) -> str:
        if self.root is None:
            raise UsageError("give ROOT; only --kind budget with --sensor or --platform does without")
        return self.root

    @property
    def box(self) -> Region | None:
        return None if self.region is None else Region.parse(self.region)


def draw(request: Request) -> None:
    kind = request.kind or _implied_kind(request)
    drawer, options = _KINDS[kind]
    for name, value in request._asdict().items():
        if value is not None and name not in ("out", "root", "kind", "config", *options):
            raise UsageError(f"--{name.replace('_', '-')} does not apply to --kind {kind}")
    if _is_gif(request) and kind != "hours":
        raise UsageError(f"{request.out}: only --kind hours makes a GIF; choose from {', '.join(FORMATS)}")
    with access.using(Settings.load(request.config), request.root):
        drawer(request)


def _is_gif(request: Request) -> bool:
    return str(request.out).lower().endswith(".gif")


def _implied_kind(request: Request) -> str:
    if _is_gif(request) or request.hours is not None:
        return "hours"
    if request.at is not None:
        return "histogram"
    if request.sensor is not None or request.freezing_level is not None:
        return "budget"
    if request.channel is not None or request.variable == "offset":
        return "offsets"
    if request.variable in ("precipitation", "snowfall") and not request.platform:
        return "day"
    of_swath = request.platform and request.variable == "freezing_level"  # Level 2 has it too
    return "monthly" if request.variable in MONTHLY_VARIABLES and not of_swath else "window"


def _window(request: Request) -> None:
    name = f"l2/{request.platform}" if request.platform else "merged_3h"
    step = read_step(open_product(request.url, name, chunks=None), request.time, f"{request.url}/{name}.zarr")
    (plot_swath if request.platform else plot_map)(step, request.variable or "rain_rate", request.out, request.view)


def _hours(request: Request) -> None:
    variable, region = _known(request.variable or "precipitation", list(HOUR_TITLES)), request.box
    hours = choose_hours(_open_totals(request, "hourly"), request.time, request.hours, f"{request.url}/hourly.zarr")
    animate(hours, request.out, variable, request.view, region)


def _total(store: str, request: Request) -> None:
    variable, region = _known(request.variable or "precipitation", list(TOTAL_TITLES)), request.box
    step = read_step(_open_totals(request, store), request.time, f"{request.url}/{store}.zarr")
    save(total_figure(step, variable, request.view, region), request.out)


def _open_totals(request: Request, store: str) -> xr.Dataset:
    try:
        return open_product(request.url, store, chunks=None)
    except StoreError as error:
        if isinstance(error.__context__, MissingError):
            raise StoreError(f"{error}. `rainlib run` makes the totals, unless `products` leaves them out") from None
        raise


def _monthly(request: Request) -> None:
    variables = [_known(request.variable, list(MONTHLY_VARIABLES))] if request.variable else list(TOTALS)
    choice = _choose(request, variables[0])
    if not request.variable and not (choice.step["ocean_sample_count"] > 0).any():
        variables = [
            "rain_best",
            *(name for name in BEST_TOTALS[1:] if name in choice.step and choice.step[name].notnull().any()),
        ]
    save(monthly_figure(choice.step, variables, choice.title("monthly values in 5° boxes")), request.out)


def _offsets(request: Request) -> None:
    variable = _known(request.variable or "offset", list(OFFSET_VARIABLES))
    choice = _choose(request, "ocean_sample_count")
    [channel] = choose_channels(choice.platform, DEFAULT_CHANNEL if request.channel is None else request.channel)
    step = _offsets_of(request, choice).sel(channel=channel)
    save(offsets_figure(step, variable, choice.title(f"offsets of {channel}")), request.out)


def _histogram(request: Request) -> None:
    if request.at is None:
        raise UsageError("--kind histogram needs --at LAT,LON")
    box = choose_box(request.at)
    choice = _choose(request, "ocean_sample_count")
    channels = choose_channels(choice.platform, request.channel)
    if not choice.step["ocean_sample_count"].isel(lat=box.row, lon=box.column) > 0:
        raise StoreError(
            f"{request.url}: {choice.platform.name} has no ocean samples of {choice.month} in the box {box}; "
            "--variable ocean_sample_count shows where it has"
        )
    sums = read_month_sums(request.url, choice.platform.name, choice.month)
    counts = np.asarray(sums["rate_histogram"])[:, :, box.row, box.column]
    offsets = _offsets_of(request, choice).isel(lat=box.row, lon=box.column)
    histograms = [histogram_of(channel, counts, offsets) for channel in channels]
    save(histogram_figure(histograms, choice.title(f"signed rates in {box}")), request.out)


def _channels(request: Request) -> None:
    root = Root(request.url)
    manifest = root.open()
    history = read_history(root, manifest)
    if history is None:
        raise StoreError(f"{root.store_url('channels')}: there is no whole day; `rainlib run` makes them")
    platform = get_platform(request.platform).name if request.platform else None
    simulated = root.store("channels", manifest, read_only=True).group.attrs.get("simulated") == 1
    save(channels_figure(history, platform, request.channel, simulated), request.out)


def _budget(request: Request) -> None:
    if request.sensor and request.platform:
        raise UsageError("give --sensor or --platform, not both")
    name, note = request.sensor or request.platform, ""
    if not name:
        choice = _choose(request, "ocean_sample_count")
        name, note = choice.platform.name, choice.platform_note
    instrument = get_instrument(name)
    level = DEFAULT_FREEZING_LEVEL_KM if request.freezing_level is None else request.freezing_level
    budget = error_budget(instrument, level, _budget_settings(request))
    title = f"{instrument.title}: modelled error of one pixel before offset correction, freezing level {level:g} km"
    save(budget_figure(budget, f"{title}\n{note}".strip()), request.out)


def _budget_settings(request: Request) -> Settings:
    settings = Settings.load(request.config)
    if request.root is None or "wilheit" in settings.model_fields_set:
        return settings
    return Settings.load(wilheit=Root(request.root).open().settings.get("wilheit"))


def _known(variable: str, names: list[str]) -> str:
    if variable not in names:
        raise UsageError(f"there is no variable {variable!r} in this kind of picture; choose from {', '.join(names)}")
    return variable


def _choose(request: Request, variable: str) -> Choice:
    monthly = open_product(request.url, "monthly", chunks=None)
    if variable not in monthly:
        raise StoreError(f"{request.url}/monthly.zarr has no {variable} yet; `rainlib run --refresh` makes it")
    return choose_month(monthly, request.time, request.platform, variable, f"{request.url}/monthly.zarr")


def _offsets_of(request: Request, choice: Choice) -> xr.Dataset:
    offsets = open_product(request.url, "offsets", chunks=None)
    return read_step(offsets, choice.month, f"{request.url}/offsets.zarr").sel(platform=choice.platform.name)


# What draws each kind, and the options that it takes besides ROOT and --config.
_OF_TOTALS = ("time", "variable", "view", "region")
_KINDS: dict[str, tuple[Callable[[Request], None], tuple[str, ...]]] = {
    "window": (_window, ("platform", "time", "variable", "view")),
    "hours": (_hours, (*_OF_TOTALS, "hours")),
    "day": (partial(_total, "daily"), _OF_TOTALS),
    "month": (partial(_total, "monthly_totals"), _OF_TOTALS),
    "monthly": (_monthly, ("platform", "time", "variable")),
    "offsets": (_offsets, ("platform", "time", "variable", "channel")),
    "histogram": (_histogram, ("platform", "time", "channel", "at")),
    "channels": (_channels, ("platform", "channel")),
    "budget": (_budget, ("platform", "sensor", "freezing_level")),
}
