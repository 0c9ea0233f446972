"""An archive of granules as one lazy dataset."""

import os
import warnings
from collections.abc import Iterable

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from rainlib.archive.ancillary import AncillaryCatalogue, find_ancillary
from rainlib.archive.assemble import pad_scans
from rainlib.archive.catalogue import Catalogue, Granule, by_window, has_host, scan_archive, why_alone
from rainlib.archive.window import read_window
from rainlib.errors import MissingError, UsageError, public_url
from rainlib.io import access
from rainlib.sensors import get_platform
from rainlib.settings import Settings
from rainlib.windows import TimeLike, whole_windows

Source = str | os.PathLike[str]


def open_archive(
    source: Source | Iterable[Source],
    platform: str | None = None,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    *,
    settings: Settings | None = None,
) -> xr.Dataset:
    """Open one platform's brightness temperatures, lazily, with one Dask chunk for each three-hour window.

    ``tb`` is on ``(time, scan, pixel, channel)``; a window's scans come first, and NaN fills the rest. A granule with a
    standard name is not opened until its window is computed. One that proves unusable is named in a warning and left
    out. AMSU-A files among the sources give 23 and 31 GHz to the AMSU-B or MHS of their satellite.

    Args:
        source: A file, folder, glob or fsspec URL, or several.
        platform: Such as ``"aqua_amsre"``. It may be left out if the sources hold only one.
        start, end: Keep the windows that share time with ``start <= t < end`` (UTC), each one whole.
        settings: Its ``source_access`` holds for the listing and for the lazy reads. Its ``ancillary`` files give the
            environment's fields, which ``retrieve`` then uses.

    Returns:
        ``tb`` in kelvin, ``lat``, ``lon`` and ``incidence_angle`` in degrees, and ``scan_time`` in UTC.
    """
    sources = [os.fspath(one) for one in ([source] if isinstance(source, str | os.PathLike) else source)]
    first, last = whole_windows(start, end)
    with access.using(settings), access.hiding_signatures(sources) as sources:
        catalogue = scan_archive(sources, first, last, None if platform is None else [platform])
        reader = access.WithAccess(_read_window)
        ancillary = find_ancillary(settings.ancillary) if settings and settings.ancillary else None
    for file in ancillary.files if ancillary else ():
        if file.rejected:
            warnings.warn(f"{public_url(file.url)}: {file.rejected}; it is left out", stacklevel=2)
    for rejection in catalogue.rejected:
        warnings.warn(f"{rejection.name}: {rejection.reason}; it is left out", stacklevel=2)
    platform = _only_platform(catalogue, sources)
    windows = {
        window: granules
        for window, granules in by_window(catalogue.granules).items()
        if has_host(granules) and (first is None or window >= first) and (last is None or window < last)
    }
    if not windows:
        raise MissingError(f"only AMSU-A was found in {', '.join(map(public_url, sources))}. {why_alone(platform)}")
    return _lazy_dataset(get_platform(platform).name, windows, reader, ancillary)


def _only_platform(catalogue: Catalogue, sources: list[str]) -> str:
    hosts = [granule for granule in catalogue.granules if not granule.is_companion]
    platforms = sorted({granule.platform for granule in hosts or catalogue.granules})
    where = ", ".join(map(public_url, sources)) or "an empty list of sources"
    if not platforms:
        raise MissingError(
            f"no granule was found in {where} (of another period or platform: {catalogue.outside}; "
            f"unusable: {len(catalogue.rejected)}; not granules: {catalogue.passed_over})"
        )
    if len(platforms) > 1:
        raise UsageError(f"{where} holds several platforms; set platform to one of {', '.join(platforms)}")
    return platforms[0]


def _lazy_dataset(
    platform: str,
    windows: dict[np.datetime64, list[Granule]],
    reader: access.WithAccess,
    ancillary: AncillaryCatalogue | None,
) -> xr.Dataset:
    """One task reads each window, and every variable's chunk is a view of its result."""
    files = [ancillary.for_window(window) if ancillary else None for window in windows]
    jobs = np.fromiter(zip(windows, windows.values(), files, strict=True), object, len(windows))
    inputs = (f"{window} {one.url} {one.size} {one.tag}" for window, group in windows.items() for one in group)
    token = tokenize(platform, reader, ascii(files), ascii("\n".join(inputs)))
    listed = da.from_array(jobs, chunks=1, name=f"granules-{token}")
    read = da.blockwise(reader, "t", listed, "t", platform=platform, name=f"read-window-{token}", meta=jobs[:0])

    template = read_window(next(iter(windows)), platform, [], [] if ancillary else None).swath
    sizes = {**template.sizes, "scan": get_platform(platform).instrument.scans_per_window}
    variables = {}
    for name, variable in template.drop_vars("channel").variables.items():
        chunks = da.blockwise(
            _take,
            ("t", *variable.dims),
            read,
            "t",
            variable=name,
            new_axes={dim: sizes[dim] for dim in variable.dims},
            name=f"{name}-{token}",
            meta=variable.values[np.newaxis][:0],
        )
        variables[name] = xr.Variable(("time", *variable.dims), chunks, variable.attrs)
    coords = {"time": np.array(list(windows), "datetime64[ns]"), "channel": template["channel"].variable}
    return xr.Dataset(variables, coords, template.attrs).set_coords(list(template.coords))


def _read_window(jobs: np.ndarray, platform: str) -> dict[str, np.ndarray]:
    from distributed import warn  # slow to import; unlike warnings.warn, it also reaches a cluster's client

    time, granules, ancillary = jobs[0]
    window = read_window(time, platform, granules, ancillary)
    for error in (*window.rejected.values(), *window.ancillary.rejected.values()):
        warn(f"{error}; it is left out")
    return {str(name): variable.values for name, variable in pad_scans(window.swath).variables.items()}


def _take(arrays: dict[str, np.ndarray], variable: str) -> np.ndarray:
    return arrays[variable][np.newaxis]
