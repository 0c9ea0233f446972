"""The algorithms, and the Level-2 variables that a choice of them gives."""

from collections.abc import Sequence

from rainlib.environment import UNKNOWN_SURFACE, SurfaceType
from rainlib.errors import UsageError
from rainlib.retrieval.algorithm import Algorithm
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

RATE_UNITS = "mm h-1"
RATE_NAME = "rainfall_rate"  # CF standard name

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
}


def select_algorithms(names: Sequence[str] | None) -> tuple[str, ...]:
    """Check algorithm names and put them in the registry's order. None means all."""
    if names is None:
        return tuple(ALGORITHMS)
    wanted = [str(name).strip().lower() for name in (names.split(",") if isinstance(names, str) else names)]
    unknown = [name for name in wanted if name not in ALGORITHMS]
    if unknown or not wanted:
        problem = f"unknown algorithm {unknown[0]!r}" if unknown else "no algorithm given"
        raise UsageError(f"{problem}; choose from {', '.join(ALGORITHMS)}")
    return tuple(name for name in ALGORITHMS if name in wanted)


def algorithms_for(instrument: Instrument, settings: Settings) -> list[Algorithm]:
    """Those of the chosen algorithms that apply to an instrument."""
    chosen = (ALGORITHMS[name] for name in select_algorithms(settings.algorithms))
    return [algorithm for algorithm in chosen if algorithm.applies_to(instrument)]


def level2_variables(instrument: Instrument, settings: Settings) -> dict[str, Variable]:
    """The data variables that ``retrieve`` returns, in order."""
    variables = dict(_BEST_ESTIMATE)
    for algorithm in algorithms_for(instrument, settings):
        long_name = f"surface rain rate, {algorithm.title}"
        variables[algorithm.rate_name] = Variable(long_name, RATE_UNITS, extra={"standard_name": RATE_NAME})
        variables.update(algorithm.extras)
    return variables | _CONTEXT
