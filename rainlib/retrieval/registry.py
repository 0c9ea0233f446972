"""The algorithms, and the Level-2 variables that a choice of them gives."""

from collections.abc import Sequence

from rainlib.environment import UNKNOWN_SURFACE, SurfaceType
from rainlib.errors import UsageError
from rainlib.retrieval import plugins
from rainlib.retrieval.algorithm import RATE_NAME, RATE_UNITS, Algorithm
from rainlib.retrieval.gprof import GPROF
from rainlib.retrieval.gsmap import GSMAP
from rainlib.retrieval.liu import LIU
from rainlib.retrieval.mspps import MSPPS
from rainlib.retrieval.quality import NO_PIXEL, Quality
from rainlib.retrieval.wilheit import WILHEIT
from rainlib.sensors import Instrument
from rainlib.settings import Settings
from rainlib.swath import Calibration
from rainlib.variables import Variable, flag_attrs

ALGORITHMS = {algorithm.name: algorithm for algorithm in (LIU, WILHEIT, GSMAP, GPROF, MSPPS)}
# The best estimate was fitted with these. Any other algorithm, built in or not, leaves it as it is.
BEST_ESTIMATE_INPUTS = ("liu", "wilheit", "gsmap", "gprof", "mspps")


PRECIPITATION = {
    "precipitation_rate": Variable(
        "surface precipitation rate of all phases, as water",
        RATE_UNITS,
        extra={
            "standard_name": "lwe_precipitation_rate",
            "ancillary_variables": "precipitation_uncertainty precipitation_probability",
        },
    ),
    "precipitation_uncertainty": Variable(
        "uncertainty of the precipitation rate, one sigma",
        RATE_UNITS,
        extra={"standard_name": "lwe_precipitation_rate standard_error"},
    ),
    "precipitation_probability": Variable("probability of precipitation", "1"),
    "frozen_fraction": Variable("share of the precipitation that is frozen", "1"),
}
_BEST_ESTIMATE = {
    "rain_rate": Variable(
        "surface rain rate, best estimate",
        RATE_UNITS,
        extra={"standard_name": RATE_NAME, "ancillary_variables": "rain_rate_uncertainty rain_probability quality"},
    ),
    "rain_rate_uncertainty": Variable(
        "uncertainty of the rain rate, one sigma", RATE_UNITS, extra={"standard_name": f"{RATE_NAME} standard_error"}
    ),
    "rain_probability": Variable("probability of rain", "1"),
    **PRECIPITATION,
}
_CONTEXT = {
    "freezing_level": Variable(
        "height of the freezing level", "km", extra={"standard_name": "freezing_level_altitude"}
    ),
    "surface_type": Variable("surface type", dtype="uint8", fill=UNKNOWN_SURFACE, extra=flag_attrs(SurfaceType)),
    "quality": Variable(
        "why the rain rate is missing or deserves caution; 0 is good",
        dtype="uint16",
        fill=NO_PIXEL,
        extra={"standard_name": "quality_flag", **flag_attrs(Quality)},
    ),
    "incidence_angle": Variable("Earth incidence angle", "degree", extra={"standard_name": "sensor_zenith_angle"}),
    "calibration": Variable("calibration of the input", dtype="uint8", fill=255, extra=flag_attrs(Calibration)),
    "corrected": Variable(
        "whether calibration.corrections changed the brightness temperatures",
        dtype="uint8",
        fill=255,
        extra={"flag_values": [0, 1], "flag_meanings": "as_read corrected"},
    ),
}
# What a Level-2 store holds besides the variables above.
_SWATH_NAMES = ("lat", "lon", "scan_time", "scan", "pixel", "channel")
_STEP_NAMES = ("time", "time_bounds", "bounds", "complete", "revision", "science_version", "sums")


def plug_ins(settings: Settings) -> list[str]:
    """The names of the chosen algorithms that do not come with rainlib."""
    return sorted(set(settings.algorithms or ()) - ALGORITHMS.keys())


def select_algorithms(names: Sequence[str] | None) -> tuple[str, ...]:
    """Check algorithm names and order them: the built-in ones, then the plug-ins. None means all that are built in.

    Names that leave the best estimate with no input are run in addition to its inputs.
    """
    if names is None:
        return tuple(ALGORITHMS)
    wanted = {str(name).strip().lower() for name in (names.split(",") if isinstance(names, str) else names)}
    if not wanted:
        raise UsageError(f"no algorithm given; choose from {', '.join(ALGORITHMS)}")
    if wanted.isdisjoint(BEST_ESTIMATE_INPUTS):
        wanted.update(BEST_ESTIMATE_INPUTS)
    added = sorted(wanted - ALGORITHMS.keys())
    _check_variable_names([_algorithm(name) for name in added])
    return (*(name for name in ALGORITHMS if name in wanted), *added)


def _algorithm(name: str) -> Algorithm:
    if algorithm := ALGORITHMS.get(name) or plugins.load(name):
        return algorithm
    choices = ", ".join(dict.fromkeys([*ALGORITHMS, *plugins.installed()]))
    raise UsageError(f"unknown algorithm {name!r}; choose from {choices}, or install it here and on every worker")


def _check_variable_names(added: Sequence[Algorithm]) -> None:
    owners = dict.fromkeys([*_BEST_ESTIMATE, *_CONTEXT, *_SWATH_NAMES, *_STEP_NAMES], "rainlib")
    for algorithm in (*ALGORITHMS.values(), *added):
        for name in algorithm.variables:
            if name in owners:
                raise UsageError(f"algorithm {algorithm.name!r} cannot store {name!r}: {owners[name]} uses that name")
            owners[name] = f"algorithm {algorithm.name!r}"


def algorithms_for(instrument: Instrument, settings: Settings) -> list[Algorithm]:
    """Those of the chosen algorithms that apply to an instrument."""
    chosen = map(_algorithm, select_algorithms(settings.algorithms))
    return [algorithm for algorithm in chosen if algorithm.applies_to(instrument)]


def level2_variables(instrument: Instrument, settings: Settings) -> dict[str, Variable]:
    """The data variables that ``retrieve`` returns, in order."""
    variables = dict(_BEST_ESTIMATE)
    for algorithm in algorithms_for(instrument, settings):
        variables |= algorithm.variables
    return variables | _CONTEXT
