"""What a granule is, as far as the catalogue needs to know."""

from dataclasses import dataclass

import numpy as np

COMPANION_PREFIX = "AMSUA"


@dataclass(frozen=True)
class Identity:
    platform: str
    start: np.datetime64
    end: np.datetime64  # exclusive: every scan lies before it
    product: str  # such as "1C"
    version: str  # such as "V07A"


def identity_of(platform: str, time: np.ndarray, product: str, version: str) -> Identity:
    """That of a granule whose scans have these times."""
    return Identity(platform, time.min(), time.max() + np.timedelta64(1, "ms"), product, version)


def is_companion(product: str) -> bool:
    """Whether a product is AMSU-A's. Such a file is listed under the AMSU-B or MHS of its satellite, its host."""
    return product.startswith(COMPANION_PREFIX)
