"""Simulated histories of the channels' departures, and roots that hold nothing else."""

import numpy as np
from scipy.signal import lfilter

from rainlib.level3.channels.watch import History
from rainlib.pipeline.products.channels import CHANNEL_NAMES, CHANNEL_ROOM, CHANNELS
from rainlib.sensors import PLATFORMS
from rainlib.settings import Settings
from rainlib.store.root import Manifest, Root
from rainlib.store.schema import PLATFORM_ROOM

DAYS = 92
NAMES = ["f17_ssmis", "gpm_gmi", "f18_ssmis"]
WEATHER_K = {"19v": 0.3, "22v": 0.8, "37v": 0.25}  # one sigma, and the season's amplitude


def sound_history(seed, platforms=3, days=DAYS, start="2015-01-01"):
    """Weather lasts for days. Each platform has its own level, and noise of a fifth of the weather."""
    rng, shape = np.random.default_rng(seed), (days, platforms, len(WEATHER_K))
    weather = lfilter([0.8], [1, -0.6], rng.normal(size=days))
    season = np.sin(2 * np.pi * (np.arange(days) / 365 + rng.random()))
    departure = ((weather + season)[:, None, None] + rng.normal(0, 0.2, shape)) * list(WEATHER_K.values())
    departure += rng.uniform(-2, 2, shape[1:])
    dates = np.datetime64(start) + np.arange(days)
    return History(dates, NAMES[:platforms], list(WEATHER_K), departure, np.full(shape, 100_000), np.zeros(shape, int))


def write_history(url, history):
    root, manifest = Root(url), Manifest(rainlib_format_version=1, origin=f"{history.days[0]}T00:00:00")
    root.manifest.save(manifest)
    store = root.store("channels", manifest, "day")
    store.prepare(CHANNELS.schemas["channels"](Settings()), manifest.store_attrs, history.days[-1])
    store.mark_simulated()
    store.begin(history.days)
    rows = np.array([PLATFORMS[name].index for name in history.platforms])[:, None]
    columns = [CHANNEL_NAMES.index(name) for name in history.channels]
    for name, values, fill in [
        ("departure", history.departure, np.nan),
        ("sample_count", history.pixels // 2, 0),
        ("windows_left_out", history.windows_left_out, -1),
    ]:
        whole = np.full((len(values), PLATFORM_ROOM, CHANNEL_ROOM), fill)
        whole[:, rows, columns] = values
        array = store.group[name]
        array[:] = whole if array.ndim == 3 else np.stack([whole, whole], axis=2)
    store.finish(dict.fromkeys(history.days, 1))
