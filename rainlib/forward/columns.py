"""Batches of plane-parallel columns: the air, and the water and ice that it holds."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from rainlib.errors import UsageError

FREEZING_K = 273.15
VAPOUR_GAS_CONSTANT = 461.5  # J kg-1 K-1
HPA_PER_GM3_K = VAPOUR_GAS_CONSTANT * 1e-5  # vapour pressure over density times temperature
AMOUNTS = ("cloud_gm3", "rain_mm_h", "snow_gm3", "graupel_gm3")

Batch = TypeVar("Batch", "Atmosphere", "Hydrometeors")


def checked(name: str, values: ArrayLike, low: float, high: float, dimensions: int) -> np.ndarray:
    """``values`` as float64 with that many dimensions, refused unless all lie from ``low`` to ``high``."""
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise UsageError(f"{name} must be an array of numbers: {error}") from None
    if array.ndim > dimensions:
        raise UsageError(f"{name} has shape {array.shape}, but at most {dimensions} dimensions are allowed")
    if array.size and not (array.min() >= low and array.max() <= high):
        wrong = array[~((array >= low) & (array <= high))][0]
        raise UsageError(f"{name} must lie between {low:g} and {high:g}, but holds {wrong:g}")
    return array.reshape((1,) * (dimensions - array.ndim) + array.shape)


def common_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape to which all the named shapes broadcast."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise UsageError(f"these shapes do not fit together: {listed}") from None


def unchecked(kind: type[Batch], **arrays: np.ndarray) -> Batch:
    """An Atmosphere or Hydrometeors made from the parts of one that has passed its checks."""
    batch = object.__new__(kind)
    for name, values in arrays.items():
        object.__setattr__(batch, name, values)
    return batch


def layer_mean(levels: np.ndarray) -> np.ndarray:
    """The mean of each layer's two levels."""
    return 0.5 * (levels[:, :-1] + levels[:, 1:])


@dataclass(frozen=True, eq=False, init=False)
class Atmosphere:
    """Columns of air, bottom up: height, temperature and pressure on (column, level), vapour on (column, layer).

    An array of one dimension serves every column. A layer may have no thickness.

    Args:
        height_km: Height of each level.
        temperature_k: Air temperature at each level.
        pressure_hpa: Pressure at each level.
        vapour_gm3: Density of water vapour in each layer, in g m-3.
    """

    height_km: np.ndarray
    temperature_k: np.ndarray
    pressure_hpa: np.ndarray
    vapour_gm3: np.ndarray

    def __init__(
        self, height_km: ArrayLike, temperature_k: ArrayLike, pressure_hpa: ArrayLike, vapour_gm3: ArrayLike
    ) -> None:
        on_levels = {
            "height_km": checked("height_km", height_km, -1, 150, 2),
            "temperature_k": checked("temperature_k", temperature_k, 100, 400, 2),
            "pressure_hpa": checked("pressure_hpa", pressure_hpa, 1e-6, 1200, 2),
        }
        vapour = checked("vapour_gm3", vapour_gm3, 0, 200, 2)
        columns, levels = common_shape(**{name: values.shape for name, values in on_levels.items()})
        if levels < 2 or vapour.shape[1] not in (1, levels - 1):
            raise UsageError(
                "an atmosphere needs two levels or more, and vapour_gm3 on the layers between them, "
                f"but has {levels} levels and {vapour.shape[1]} values of vapour"
            )
        (columns,) = common_shape(columns_of_levels=(columns,), columns_of_vapour_gm3=vapour.shape[:1])
        for name, values in on_levels.items():
            object.__setattr__(self, name, np.broadcast_to(values, (columns, levels)))
        object.__setattr__(self, "vapour_gm3", np.broadcast_to(vapour, (columns, levels - 1)))
        if (self.thickness_km < 0).any() or (np.diff(self.pressure_hpa) > 0).any():
            raise UsageError("levels go from the bottom up: height_km must not fall and pressure_hpa must not rise")
        if (self.vapour_hpa > self.layer_pressure_hpa).any():
            raise UsageError("vapour_gm3 gives a vapour pressure above pressure_hpa")

    @property
    def thickness_km(self) -> np.ndarray:
        return np.diff(self.height_km)

    @property
    def middle_km(self) -> np.ndarray:
        return layer_mean(self.height_km)

    @property
    def layer_temperature_k(self) -> np.ndarray:
        return layer_mean(self.temperature_k)

    @property
    def layer_pressure_hpa(self) -> np.ndarray:
        return np.sqrt(self.pressure_hpa[:, :-1] * self.pressure_hpa[:, 1:])

    @property
    def vapour_hpa(self) -> np.ndarray:
        return self.vapour_gm3 * self.layer_temperature_k * HPA_PER_GM3_K

    @property
    def column_vapour(self) -> np.ndarray:
        """Water vapour of each column in kg m-2."""
        return (self.vapour_gm3 * self.thickness_km).sum(axis=1)

    @property
    def freezing_level_km(self) -> np.ndarray:
        """The greatest height at which each column falls through 0 C; its lowest level if it is frozen throughout."""
        warm = self.temperature_k >= FREEZING_K
        rows, top = np.arange(len(warm)), warm.shape[1] - 1
        below = top - warm[:, ::-1].argmax(axis=1)
        above = np.minimum(below + 1, top)
        cooling = self.temperature_k[rows, below] - self.temperature_k[rows, above]
        share = (self.temperature_k[rows, below] - FREEZING_K) / np.where(cooling > 0, cooling, np.inf)
        height = self.height_km[rows, below] + share * (self.height_km[rows, above] - self.height_km[rows, below])
        return np.where(warm.any(axis=1), height, self.height_km[:, 0])

    def share_between(self, bottom_km: ArrayLike, top_km: ArrayLike) -> np.ndarray:
        """The share of each (column, layer) that lies between two heights, each a scalar or one per column."""
        bottom = checked("bottom_km", bottom_km, -np.inf, np.inf, 1)[:, None]
        top = checked("top_km", top_km, -np.inf, np.inf, 1)[:, None]
        common_shape(columns=self.height_km.shape[:1], bottom_km=bottom.shape[:1], top_km=top.shape[:1])
        inside = np.minimum(self.height_km[:, 1:], top) - np.maximum(self.height_km[:, :-1], bottom)
        return np.maximum(inside, 0) / np.maximum(self.thickness_km, np.finfo(float).tiny)


@dataclass(frozen=True, eq=False, init=False)
class Hydrometeors:
    """Amounts on (column, layer), or anything that broadcasts to that; each is uniform within its layer.

    Args:
        cloud_gm3: Cloud liquid water in g m-3.
        rain_mm_h: Rain rate in mm/h.
        snow_gm3, graupel_gm3: Contents of ice in g m-3.
        stratiform: One flag, or one per column: only those columns get the mixed-phase melting layer.
    """

    cloud_gm3: np.ndarray
    rain_mm_h: np.ndarray
    snow_gm3: np.ndarray
    graupel_gm3: np.ndarray
    stratiform: np.ndarray

    def __init__(
        self,
        cloud_gm3: ArrayLike = 0,
        rain_mm_h: ArrayLike = 0,
        snow_gm3: ArrayLike = 0,
        graupel_gm3: ArrayLike = 0,
        stratiform: ArrayLike = True,
    ) -> None:
        for name, values in zip(AMOUNTS, (cloud_gm3, rain_mm_h, snow_gm3, graupel_gm3), strict=True):
            object.__setattr__(self, name, checked(name, values, 0, 1e4, 2))
        flags = checked("stratiform", stratiform, 0, 1, 2)
        if min(flags.shape) > 1:
            raise UsageError(f"stratiform needs one flag per column, but has shape {flags.shape}")
        object.__setattr__(self, "stratiform", flags.ravel() > 0)
        self.shape  # noqa: B018 (refuses amounts that do not fit together)

    @property
    def shape(self) -> tuple[int, ...]:
        """(column, layer), with 1 along an axis on which nothing varies."""
        shapes = {name: getattr(self, name).shape for name in AMOUNTS}
        return common_shape(**shapes, stratiform=(len(self.stratiform), 1))
