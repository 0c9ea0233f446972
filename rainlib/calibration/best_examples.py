"""What the best estimate learns from: the matchups as imperfect instruments would have seen them. All of it is ours.

Each example is a real pixel, carried to some instrument, given calibration errors and robbed of some channels. The
matchups stop at 20 mm/h, so some raining ones are deepened into heavier storms by the forward model.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from rainlib.calibration.best_storms import KINDS, storm_departures
from rainlib.calibration.matchups import COLDEST_K, WET_SHARE, Matchups, without_environment
from rainlib.environment import estimate_environment
from rainlib.environment.prior import FREEZING_SEA_K, Prior, prior_at
from rainlib.retrieval.best.carry import GMI_VIEW, View, carry
from rainlib.retrieval.best.pixels import CUT_OFF_MM_H, Pixels
from rainlib.retrieval.common.expected_sky import expected_tb
from rainlib.sensors import get_instrument
from rainlib.swath import instrument_of

VIEWS, ROWS, STORMS, PAIRS = 240, 3000, 4, 160  # views drawn, and examples of each kind for a view
# Of each kind of scene: its share of the examples, the real frequency of precipitation, and the weight of its rates.
# docs/algorithms/snow.md derives the frequencies of cold scenes.
KINDS_OF_SCENE = {
    "ocean": (0.33, WET_SHARE["ocean"], 1.0),
    "land": (0.2, WET_SHARE["land"], 1.0),
    "coast": (0.13, WET_SHARE["coast"], 1.0),
    "sleet": (0.07, 0.22, 2.0),
    "snow at sea": (0.08, 0.29, 8.0),
    "snow": (0.19, 0.08, 8.0),
}
SLEET_K = 274.0  # cold scenes above it have rain as well as snow
SEA_STORMS = 8  # more for a view that sees emission and lacks the 10 GHz that would show them by itself
DRAWN_WET_SHARE = 0.5
INSTRUMENT_SHARE = {"gmi": 9, "amsre": 1, "amsr2": 1, "tmi": 1, "ssmi": 1, "ssmis": 1, "atms": 3, "mhs": 2, "amsub": 1}
LOSS_SHARE = 0.4  # of the views, which lack a channel or a band
CHANNEL_ERROR_K, BAND_ERROR_K = 1.1, 1.45
MADE_COAST_SHARE = 0.5  # of the dry coasts, which are mixed from a dry sea and dry land
SHORE_ERROR = 0.12  # of the share of land in a band's footprint, at a half
HEAVIEST_MM_H = 140.0
PECULIAR_POWER = 0.3
WARM_K = 281.0  # of the air under a storm
STEEPEST_DEG = 64.0


def pixels_of(matchups: Matchups, given: bool) -> Pixels:
    """In their own environment or the built-in one, with the channels that most have. A row may lack some."""
    swath = matchups.swath if given else without_environment(matchups.swath)
    tb, angle = swath["tb"].values[:, 0].T, swath["incidence_angle"].values[:, 0]
    whole = View.whole(instrument_of(swath))
    usual = [name for name, row in zip(whole.channels, whole.rows, strict=True) if np.isfinite(tb[row]).mean() > 0.5]
    view = View(whole.instrument, tuple(usual))
    prior = prior_at(swath, estimate_environment(swath).land_fraction, np.arange(angle.size))
    return Pixels.observed(view, tb[view.rows], prior, angle)


class Examples(NamedTuple):
    """Arrays whose last axis is the example."""

    inputs: np.ndarray
    row: np.ndarray  # of the matchup that it was made from
    rate: np.ndarray  # mm/h
    offset: np.ndarray  # the log odds of rain among the examples of its surface, less the real ones
    rate_weight: np.ndarray
    is_real: np.ndarray  # false for a storm


class Pairs(NamedTuple):
    """Storms, and the same a little deeper, on (feature, pair)."""

    lighter: np.ndarray
    deeper: np.ndarray
    row: np.ndarray


def scene_kinds(matchups: Matchups, prior: Prior) -> np.ndarray:
    """Each row's key of ``KINDS_OF_SCENE``."""
    air = prior.air_temperature
    open_sea = (prior.land_fraction < 0.5) & (prior.skin_temperature > FREEZING_SEA_K)
    kinds = {"sleet": air >= SLEET_K, "snow at sea": open_sea, "snow": air < SLEET_K}
    cold = np.select(list(kinds.values()), list(kinds), "")
    return np.where(matchups.weight > 0, matchups.surface, np.where(air < COLDEST_K, cold, ""))


def draw_examples(matchups: Matchups, environments: list[Pixels], usable: np.ndarray) -> tuple[Examples, Pairs]:
    """From the ``usable`` rows. Only GMI's whole view can stand for other instruments."""
    random, wet = np.random.default_rng(0), matchups.radar > 0
    kinds = scene_kinds(matchups, environments[0].prior)
    chance, (offset, weight) = np.zeros(wet.size), np.zeros((2, wet.size), np.float32)
    for name, (share, real_wet_share, rate_weight) in KINDS_OF_SCENE.items():
        offset[kinds == name], weight[kinds == name] = logit(DRAWN_WET_SHARE) - logit(real_wet_share), rate_weight
        sides = [usable & side & (kinds == name) for side in (wet, ~wet)]
        for rows, part in zip(sides, (DRAWN_WET_SHARE, 1 - DRAWN_WET_SHARE), strict=True):
            chance[rows] = share * part / rows.sum() if all(map(np.any, sides)) else 0
    stormy = chance * np.sqrt(matchups.radar) * (environments[0].prior.air_temperature > WARM_K)
    at_sea = stormy * (kinds == "ocean")
    examples, pairs = [], []
    for number in range(VIEWS):
        pixels = environments[number % len(environments)]
        view = _draw_view(pixels.view, random)
        rows, seeds, paired = (
            random.choice(p.size, n, p=p / p.sum()) for p, n in ((chance, ROWS), (stormy, STORMS), (stormy, PAIRS))
        )
        if view.sees_emission and "10v" not in view.channels and at_sea.any():
            seeds = np.r_[seeds, random.choice(at_sea.size, SEA_STORMS, p=at_sea / at_sea.sum())]
        heavy = CUT_OFF_MM_H * (HEAVIEST_MM_H / CUT_OFF_MM_H) ** random.random(seeds.size)
        storms = _deepened(pixels.take(seeds), matchups.radar[seeds], heavy[None], random)
        scenes = np.hstack([_with_made_coasts(pixels, rows, usable & ~wet, random), *storms])
        rate, rows = np.r_[matchups.radar[rows], heavy].astype(np.float32), np.r_[rows, seeds]
        [inputs] = _see(scenes[None], pixels.take(rows), view, random)
        examples.append((inputs, rows, rate, offset[rows], weight[rows], np.arange(rows.size) < ROWS))
        stages = _stages(pixels.take(paired), matchups.radar[paired], random)
        pairs.append((*_see(stages, pixels.take(paired), view, random), paired))
    joined = ([np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)] for parts in (examples, pairs))
    return Examples(*map(np.asfortranarray, next(joined))), Pairs(*map(np.asfortranarray, next(joined)))


def _draw_view(own: View, random: np.random.Generator) -> View:
    view = own
    if own == GMI_VIEW:
        shares = np.array(list(INSTRUMENT_SHARE.values()))
        view = View.whole(get_instrument(random.choice(list(INSTRUMENT_SHARE), p=shares / shares.sum())))
    channels = list(view.channels)
    if not view.instrument.is_imager and random.random() < 0.55:
        channels = [name for name in channels if name not in ("23", "31")]
    share = LOSS_SHARE
    while random.random() < share:
        lost = random.choice(["37v"] * ("37v" in channels) * 3 + channels)
        gone = [name for name in channels if (_band(name) == _band(lost) if random.random() < 0.3 else name == lost)]
        channels = [name for name in channels if name not in gone] if len(channels) - len(gone) >= 2 else channels
    return View(view.instrument, tuple(channels))


def _band(channel: str) -> str:
    return channel.rstrip("vh").partition("_")[0]


def _see(scenes: np.ndarray, pixels: Pixels, view: View, random: np.random.Generator) -> list[np.ndarray]:
    """The features of departures on (scene, channel, pixel). The scenes of a pixel share its angle and errors."""
    angle = random.uniform(0, STEEPEST_DEG, pixels.incidence_deg.size).astype(np.float32)
    _, band = np.unique([_band(name) for name in view.channels], return_inverse=True)
    errors = random.standard_normal((2, band.size, angle.size), np.float32)
    error = CHANNEL_ERROR_K * errors[0] + BAND_ERROR_K * errors[1, band]
    seen = [replace(pixels, departures=departures).seen_by(view, angle) for departures in scenes]
    return [replace(one, departures=one.departures + error).inputs for one in seen]


def _with_made_coasts(pixels: Pixels, rows: np.ndarray, dry: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Dry coasts are few, and each footprint holds another share of land. So some are made, and all are blurred."""
    departures, prior, land = pixels.departures[:, rows], pixels.prior.take(rows), pixels.prior.land_fraction
    shore = (prior.land_fraction > 0.01) & (prior.land_fraction < 0.99)
    made = np.flatnonzero(shore & dry[rows] & (random.random(rows.size) < MADE_COAST_SHARE))
    sides = [np.flatnonzero(dry & side) for side in (land <= 0.01, land >= 0.99)]
    if made.size and all(side.size for side in sides):
        sea, ground = (_alike(pixels.prior, side, rows[made], random) for side in sides)
        share = prior.land_fraction[made]
        departures[:, made] = (1 - share) * pixels.departures[:, sea] + share * pixels.departures[:, ground]
    coast, angle = prior.take(np.flatnonzero(shore)), pixels.incidence_deg[rows[shore]]
    sea_tb, land_tb = (
        expected_tb(pixels.view.instrument, coast._replace(land_fraction=0 * angle + f), angle) for f in (0, 1)
    )
    _, band = np.unique([_band(name) for name in pixels.view.channels], return_inverse=True)
    spread = SHORE_ERROR * 2 * np.sqrt(coast.land_fraction * (1 - coast.land_fraction))
    blur = spread * (random.normal(size=angle.size) + random.normal(size=(band.size, angle.size))[band]) / 2**0.5
    blur = np.clip(coast.land_fraction + blur, 0, 1) - coast.land_fraction
    departures[:, shore] += dry[rows[shore]] * blur * (land_tb - sea_tb)[pixels.view.rows]
    return departures


def _alike(prior: Prior, among: np.ndarray, rows: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """For each row, one of ``among`` with about the same vapour."""
    ordered = among[np.argsort(prior.water_vapour[among])]
    place = np.searchsorted(prior.water_vapour[ordered], prior.water_vapour[rows] * random.lognormal(0, 0.1, rows.size))
    return ordered[np.minimum(place, ordered.size - 1)]


def _deepened(pixels: Pixels, radar: np.ndarray, rates: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Storms of these rates, on (scene, channel, pixel). Each keeps a fading part of what is peculiar to its pixel."""
    kind, own = random.integers(len(KINDS), size=radar.size), np.maximum(radar, 1)

    def storms(rate: np.ndarray) -> np.ndarray:
        return carry(
            storm_departures(kind, pixels.prior, rate), GMI_VIEW, pixels.view, pixels.prior, pixels.incidence_deg
        )

    peculiar = (pixels.departures - storms(own)) * random.uniform(0, 1.5, radar.size)
    return np.array(
        [storms(rate) + peculiar * np.minimum(own / rate, 1) ** PECULIAR_POWER for rate in rates], np.float32
    )


def _stages(pixels: Pixels, radar: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Two stages of each storm: by the forward model, or on the straight way from lighter rain to a core."""
    rate = HEAVIEST_MM_H ** random.random(radar.size)
    stages = _deepened(pixels, radar, np.array([rate, 1.3 * rate]), random)
    [core] = _deepened(pixels, radar, random.uniform(CUT_OFF_MM_H, HEAVIEST_MM_H, (1, radar.size)), random)
    start, way = pixels.departures * random.random(radar.size), 1.3 * random.random(radar.size) ** 2
    straight = np.array([start + share * (core - start) for share in (way, way + 0.1)], np.float32)
    return np.where(random.random(radar.size) < 0.5, stages, straight)
