"""What a granule is, as far as the catalogue needs to know."""

from dataclasses import dataclass

import numpy as np

from rainlib.sensors import PLATFORMS

COMPANION_PREFIX = "AMSUA"
CLOCK_SLACK = np.timedelta64(1, "D")  # by which this machine's clock may be behind
SIMULATED_AHEAD = np.timedelta64(366, "D")


@dataclass(frozen=True)
class Identity:
    platform: str
    start: np.datetime64
    end: np.datetime64  # exclusive: every scan lies before it
    product: str  # such as "1C"
    version: str  # such as "V07A"
    simulated: bool = False  # only the content can tell


def identity_of(platform: str, time: np.ndarray, product: str, version: str) -> Identity:
    """That of a granule whose scans have these times."""
    return Identity(platform, time.min(), time.max() + np.timedelta64(1, "ms"), product, version)


def why_impossible(platform: str, start: np.datetime64, simulated: bool = False) -> str | None:
    """Why a granule cannot start at this time, if it cannot. A simulated one may lie outside its platform's life."""
    day, life = start.astype("datetime64[D]"), PLATFORMS[platform]
    if day > np.datetime64("now") + (SIMULATED_AHEAD if simulated else CLOCK_SLACK):
        return f"its date, {day}, is in the future"
    if not simulated and day < np.datetime64(life.launched):
        return f"its date, {day}, is before the launch of {platform} on {life.launched}"
    if not simulated and life.last_year and day.item().year > life.last_year:
        return f"its date, {day}, is after the life of {platform}, which had ended by {life.last_year + 1}"
    return None


def is_companion(product: str) -> bool:
    """Whether a product is AMSU-A's. Such a file is listed under the AMSU-B or MHS of its satellite, its host."""
    return product.startswith(COMPANION_PREFIX)
