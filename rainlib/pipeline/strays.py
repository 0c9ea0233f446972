"""Keep an unreadable file with a wrong date in its name from setting a root's origin or lengthening its axes.

A granule is usually first read when its window is written, and by then the axis reaches it. So those that lie a
calendar month or more before or after all else are read beforehand.
"""

from collections.abc import Sequence

import numpy as np

from rainlib.archive.assemble import load
from rainlib.archive.catalogue import Catalogue, Granule, Rejection
from rainlib.errors import AccessError, InputError
from rainlib.pipeline.cluster import Cluster
from rainlib.pipeline.plan import stands
from rainlib.store.axis import MONTH
from rainlib.store.ledger import Ledger


def reject_strays(
    catalogue: Catalogue, recorded: Sequence[str], ledger: Ledger, cluster: Cluster, sources: Sequence[str]
) -> None:
    """Reject the granules of each outlying stretch of months that has no readable one and no ``recorded`` month."""
    hosts = [granule for granule in catalogue.granules if not granule.is_companion]
    months = np.array([granule.start for granule in hosts], "datetime64[s]").astype("datetime64[M]")
    known = np.array(recorded, "datetime64[M]")
    every = np.union1d(months, known)
    stretches = np.split(every, np.flatnonzero(np.diff(every) > MONTH) + 1)
    for end in (0, -1):
        while len(stretches) > 1 and not np.isin(stretches[end], known).any():
            granules = [hosts[index] for index in np.flatnonzero(np.isin(months, stretches[end]))]
            rejections = _if_none_is_readable(granules, ledger, cluster, sources)
            if not rejections:
                break
            urls = {rejection.url for rejection in rejections}
            catalogue.granules = [granule for granule in catalogue.granules if granule.url not in urls]
            catalogue.rejected += rejections
            del stretches[end]


def _if_none_is_readable(
    granules: Sequence[Granule], ledger: Ledger, cluster: Cluster, sources: Sequence[str]
) -> list[Rejection]:
    """Their rejections. Reading stops at the first that may be good, and no file is read that was rejected before."""
    earlier = {(file.url, file.size, file.tag): file.rejected for file in ledger.unidentified.load().files}
    rejections = []
    for granule in granules:
        file = granule.url, granule.size, granule.tag
        if not (reason := earlier.get(file)):
            cluster.require(*sources)
            [(_, reason)] = cluster.completed(_why_unreadable, [granule], _undecided)
        if not (reason and stands(reason)):
            return []
        rejections.append(Rejection(*file, reason))
    return rejections


def _why_unreadable(granule: Granule) -> str | None:
    try:
        load(granule)
    except InputError as error:
        return error.reason
    except AccessError:  # its window's task meets the fault again, and reports it
        return None
    return None


def _undecided(granule: Granule) -> str | None:
    """A worker's death says nothing of the file."""
    return None
