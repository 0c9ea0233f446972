"""How a variable's values become colours, chosen from its CF attributes."""

import textwrap
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, CenteredNorm, Colormap, ListedColormap, Normalize
from matplotlib.typing import ColorType

RAIN_LEVELS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50)  # mm/h; less than the first is drawn as dry
PRECIPITATION_LEVELS = (0.02, *RAIN_LEVELS)  # much snow falls more lightly than any rain that is drawn
UNCERTAINTY_LEVELS = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10)
MONTHLY_RAIN_LEVELS = (0.1, 0.5, 1, 2, 4, 6, 8, 12, 16)  # mm/day
DAY_LEVELS = (0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200)  # mm
MONTH_LEVELS = (1, 5, 10, 25, 50, 100, 200, 300, 500, 800)
LONGEST_ON_DAY_LEVELS = 96  # hours
GAP_LEVELS = (0, 30, 60, 90, 120, 180, 240, 300, 360)  # minutes
OFFSET_PERCENTILE = 98  # of the offsets' sizes: where their colours end
DRY_COLOUR = "#ffffff"
MOST_COMBINATIONS = 12  # of flags that a legend lists one by one

_RAIN_COLOURS = (
    "#dcd6f7",
    "#b5e3f5",
    "#6dbdeb",
    "#2b83d1",
    "#1fa971",
    "#a6d436",
    "#fdd023",
    "#f57c1f",
    "#d11f2a",
    "#7a0f7d",
)
# Without the greys, which stand for missing data; the strong colours come first.
_CLASS_COLOURS = [colormaps["tab20"](i) for i in (*range(0, 20, 2), *range(1, 20, 2)) if i not in (14, 15)]
_CLASS_COLOURS += [colormaps["tab20b"](i) for i in (*range(0, 20, 2), *range(1, 20, 2))]


@dataclass(frozen=True)
class Scale:
    """Colours for the values, and what explains them: a colour bar with this label, legend entries, or both."""

    colours: Colormap
    norm: Normalize
    label: str | None = None
    entries: dict[str, ColorType] = field(default_factory=dict)
    extend: Literal["neither", "max", "both"] = "neither"  # the ends of the bar that values may pass


def choose_scale(variable: xr.DataArray, values: np.ndarray) -> tuple[np.ndarray, Scale]:
    """The numbers to draw for these values of the variable, NaN where there is none, and their scale."""
    name, attrs = str(variable.name), variable.attrs
    meanings = [meaning.replace("_", " ") for meaning in str(attrs.get("flag_meanings", "")).split()]
    present = values[np.isfinite(values)]
    if "flag_masks" in attrs:
        masks = dict(zip(np.atleast_1d(attrs["flag_masks"]).tolist(), meanings, strict=False))
        return _classes(values, _platform_names(present, masks) if name == "source" else _flag_names(present, masks))
    if "flag_values" in attrs:
        return _classes(values, dict(zip(np.atleast_1d(attrs["flag_values"]).tolist(), meanings, strict=False)))
    if name in ("overpass_count", "precipitation_count"):
        return _classes(values, {n: f"{n} overpass{'es' * (n > 1)}" for n in range(1, int(present.max(initial=0)) + 1)})
    units, label = readable_units(attrs), str(attrs.get("long_name", name))
    label += "" if units == "1" else f" ({units})"
    if name == "offset":
        size = float(np.percentile(np.abs(present), OFFSET_PERCENTILE)) if present.size else 0.0
        return values, Scale(colormaps["RdBu_r"], CenteredNorm(0, size or 1), label, extend="both")
    if units in ("mm/h", "mm/day"):
        return values, _rain(label, units, _levels(name, units), uncertainty="uncertainty" in name)
    if name == "frozen_fraction":
        return values, Scale(colormaps["cool_r"], Normalize(0, 1), label)
    if "probability" in name:
        colours = ListedColormap([DRY_COLOUR, *colormaps["YlGnBu"](np.linspace(0.15, 1, 9))])
        return values, Scale(colours, Normalize(0, 1), label)
    low, high = (present.min(), present.max()) if present.size else (0, 1)
    return values, Scale(colormaps["viridis"], Normalize(low, high if high > low else low + 1), label)


def total_scale(name: str, hours: int) -> Scale:
    """For a variable of a total over so many hours. It does not depend on the values, so pictures can be compared."""
    if name == "observation_gap":
        colours = colormaps["viridis_r"].resampled(len(GAP_LEVELS) - 1)
        return Scale(colours, BoundaryNorm(GAP_LEVELS, colours.N), "minutes")
    if name == "hours_estimated":
        edges = np.unique(np.linspace(0, max(hours, 1), 9).round())
        colours = colormaps["viridis"].resampled(edges.size - 1).with_extremes(over=DRY_COLOUR)
        entries: dict[str, ColorType] = {f"All {hours} hours": DRY_COLOUR}
        return Scale(colours, BoundaryNorm(edges, colours.N), f"hours, of {hours}", entries)
    levels = PRECIPITATION_LEVELS if hours <= 1 else DAY_LEVELS if hours <= LONGEST_ON_DAY_LEVELS else MONTH_LEVELS
    scale = _rain("mm", "mm", levels, uncertainty="uncertainty" in name)
    return replace(scale, entries={f"Below {levels[0]} mm": DRY_COLOUR})


def readable_units(attrs: Mapping[Hashable, object]) -> str:
    return str(attrs.get("units", "1")).replace("mm h-1", "mm/h").replace("mm day-1", "mm/day")


def _levels(name: str, units: str) -> tuple[float, ...]:
    if "uncertainty" in name:
        return UNCERTAINTY_LEVELS
    if units == "mm/day":
        return MONTHLY_RAIN_LEVELS
    return PRECIPITATION_LEVELS if name == "precipitation_rate" else RAIN_LEVELS


def _rain(label: str, units: str, levels: tuple[float, ...], *, uncertainty: bool) -> Scale:
    colours = list(
        colormaps["plasma_r"](np.linspace(0, 1, len(levels))) if uncertainty else _RAIN_COLOURS[-len(levels) :]
    )
    palette = ListedColormap(colours[:-1]).with_extremes(under=DRY_COLOUR, over=colours[-1])
    below = f"Below {levels[0]} {units}" if uncertainty else f"Dry (below {levels[0]} {units})"
    return Scale(palette, BoundaryNorm(levels, palette.N), label, {below: DRY_COLOUR}, "max")


def _set_bits(code: int, masks: dict[int, str]) -> list[str]:
    return [meaning for mask, meaning in masks.items() if code & mask]


def _flag_names(present: np.ndarray, masks: dict[int, str]) -> dict[int, str]:
    """A name for each combination of flags that occurs. The rarest share one if there are too many."""
    codes, counts = np.unique(present, return_counts=True)
    names = {}
    for rank, code in enumerate(map(int, codes[np.argsort(-counts, kind="stable")])):
        name = " + ".join(_set_bits(code, masks)) or "no flag set"
        names[code] = name if rank < MOST_COMBINATIONS else "other combinations"
    return names


def _platform_names(present: np.ndarray, masks: dict[int, str]) -> dict[int, str]:
    """A name for each set of platforms that occurs. Overlaps are only counted if there are too many to list."""
    sets = {int(code): _set_bits(int(code), masks) for code in np.unique(present)}
    listed = len(sets) <= MOST_COMBINATIONS
    names = {}
    for code, members in sorted(sets.items(), key=lambda item: len(item[1])):
        count = "2 platforms" if len(members) == 2 else "3 or more platforms"
        names[code] = " + ".join(members).upper() if listed or len(members) == 1 else count
    return names


def _classes(values: np.ndarray, names: dict[int, str]) -> tuple[np.ndarray, Scale]:
    """A colour for each distinct name. A value without a name counts as missing."""
    labels = list(dict.fromkeys(names.values()))
    colours = [_CLASS_COLOURS[i % len(_CLASS_COLOURS)] for i in range(len(labels))]
    codes = np.array([*sorted(names), np.inf])
    classes = np.array([*(labels.index(names[code]) for code in sorted(names)), np.nan], np.float32)
    position = np.searchsorted(codes[:-1], values)
    drawn = np.where(codes[position] == values, classes[position], np.nan)
    palette = ListedColormap(colours or [DRY_COLOUR])
    entries = [textwrap.fill(label, 48) for label in labels]
    return drawn, Scale(palette, Normalize(-0.5, palette.N - 0.5), entries=dict(zip(entries, colours, strict=True)))
