"""Read the channels' sums from a root's Level 2, and write the corrections that they give."""

import logging
from collections import Counter, defaultdict
from functools import partial

import numpy as np

from rainlib.calibration.sensors import Days, calibrate_sensors
from rainlib.errors import StoreError, UsageError, public_url
from rainlib.io import storage
from rainlib.retrieval.corrections import Corrections
from rainlib.sensors import get_platform
from rainlib.store.root import Manifest, Root
from rainlib.store.schema import CHANNEL_SUMS

log = logging.getLogger(__name__)

BEST_CALIBRATED = ("gpm_gmi", "trmm_tmi")  # the references of GPM's and TRMM's own intercalibrations


def write_corrections(url: str, out: str, reference: str | None = None) -> Corrections:
    """Without a ``reference``, it is GMI, or TMI, or else the imager with the most months."""
    if not out.lower().endswith(".json"):
        raise UsageError(f"{public_url(out)}: the output must end in .json")
    root = Root(url)
    manifest, months, simulated = root.open(), {}, False
    for month in root.ledger.months():
        windows = root.ledger.month(month).load().level2
        watched = {name: [one for one in records.values() if _has_sums(one.sizes)] for name, records in windows.items()}
        months[month] = [name for name, records in watched.items() if records]
        simulated |= any(one.simulated for records in watched.values() for one in records)
    counts = Counter(platform for platforms in months.values() for platform in platforms)
    if not counts:
        raise StoreError(f"{root.url} has no sums of the channels; `rainlib run --refresh` adds them to older steps")
    reference = get_platform(reference).name if reference else _usual_reference(counts)
    if reference not in counts:
        raise StoreError(f"{root.url} has no sums of {reference}'s channels, only of {', '.join(sorted(counts))}")
    result = calibrate_sensors(
        {month: names for month, names in months.items() if names}, partial(_read_month, root, manifest), reference
    )
    if not result.platforms:
        raise StoreError(f"{root.url} has too little clear ocean in any month, so nothing was written")
    result.simulated = simulated
    storage.write_bytes(storage.absolute_url(out), result.model_dump_json(indent=1, exclude_none=True).encode())
    return result


def _has_sums(sizes: dict[str, int] | None) -> bool:
    return any(key.startswith(CHANNEL_SUMS) for key in sizes or ())


def _usual_reference(months: Counter[str]) -> str:
    def rank(name: str) -> tuple[object, ...]:
        return *(name == best for best in BEST_CALIBRATED), get_platform(name).instrument.is_imager, months[name], name

    return max(months, key=rank)


def _read_month(root: Root, manifest: Manifest, month: str) -> dict[str, Days]:
    log.info("Comparing the channels in %s", month)
    found: dict[str, dict[str, dict[str, np.ndarray]]] = defaultdict(dict)
    for platform, windows in root.ledger.month(month).load().level2.items():
        store = root.store(f"l2/{platform}", manifest, read_only=True)
        for name, record in sorted(windows.items()):
            if _has_sums(record.sizes):
                day = found[platform].setdefault(name[:10], {})
                for key, values in store.read_sums(np.datetime64(name, "s"), record.sizes, CHANNEL_SUMS).items():
                    day[key] = day.get(key, 0) + values
    return dict(found)
