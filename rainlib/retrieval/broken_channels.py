"""Find the channels that are plainly broken in one window or table. Ours; see docs/algorithms/lost-channels.md."""

import numpy as np
import xarray as xr

from rainlib.environment.landmask import land_fraction
from rainlib.environment.prior import Prior, prior_at
from rainlib.retrieval.common.expected_sky import expected_tb
from rainlib.sensors import Instrument

SAMPLE_SCANS = 60
FEWEST_VALUES = 200  # for the tests of noise and of a stuck channel
NOISY_K = 5.0
QUARTILE_CURVATURE = 0.3186 * 6**0.5  # the lower quartile of the size of unit white noise's second difference
FAR_PIXELS, WHITE_RATIO = 3, 1.3  # weather is rougher over three pixels than over one; noise is not
STUCK_SHARE, VARYING_K = 0.9, 3.0

SAMPLE_PIXELS, SEA_PIXELS = 3000, 600
COAST_KM, MOST_LAND, COLDEST_SEA_K = 120.0, 0.001, 279.0
LEAST_OFFSET_K = 7.0
TOLERATED_K = 4.0  # in every channel at once, with the worst signs
CALIBRATION_K, CALIBRATION_SIGMAS = 2.0, 3.0  # a sound channel's own error, with the forward model's
WEATHER_SIGMAS = (1.5, 5.0)  # for a whole orbit, and further for one region
PLACE_DEG, REGION_DEG = 0.25, 10.0
FEWEST_PLACES = 30
LEAST_CLEAR_SHARE = 0.1
BEYOND_SHARE = {"conical": 0.5, "cross_track": 0.8}  # a sounder's other channels can miss a deck of cloud
CLEAR_MISFIT = 1.5  # chi-square for each of the other channels
# How far a clear scene strays from the prior, one sigma. The vapour's is a share.
VAPOUR, WIND_M_S, SKIN_K, AIR_K, CLOUD_KGM2 = 0.3, 4.0, 2.0, 3.0, 0.2
UPPER_HUMIDITY_K = {"150": 2.0, "166v": 2.0, "166h": 2.0, "183_1": 8.0, "183_3": 6.0, "183_7": 4.0}


def broken_channels(swath: xr.Dataset, instrument: Instrument) -> list[str]:
    """The names of those that are stuck, noisy, or far from what the other channels and the prior predict."""
    tb, names = swath["tb"].values, np.array(instrument.channel_names)
    if not tb.size:
        return []
    pixels = tb.reshape(-1, names.size)
    index = _spread(len(pixels), SAMPLE_PIXELS)
    broken = _stuck(pixels[index])
    if swath.attrs.get("layout") != "table":
        broken |= _noisy(tb[_spread(len(tb), SAMPLE_SCANS)])
    index, prior = _open_sea(swath, index)
    if index.size >= FEWEST_PLACES:
        lat, lon, angle = (swath[name].values.take(index) for name in ("lat", "lon", "incidence_angle"))
        expected = expected_tb(instrument, prior, np.abs(angle))
        weather = _weather_covariance(instrument, prior, np.abs(angle), expected)
        departures = np.where(broken, np.nan, pixels[index] - expected.T)
        broken |= _offset(departures, weather, np.stack([lat, lon], axis=1), BEYOND_SHARE[instrument.scan])
    return names[broken].tolist()


def _spread(size: int, most: int) -> np.ndarray:
    """Indices in steps of the golden ratio, which keep in time with no scan pattern."""
    if size <= most:
        return np.arange(size)
    return np.unique((np.arange(most) * (5**0.5 - 1) / 2 % 1 * size).astype(np.intp))


def _stuck(tb: np.ndarray) -> np.ndarray:
    """From values on (pixel, channel): the channels that keep one value while most others follow the scene."""
    still, varying = np.zeros((2, tb.shape[1]), bool)
    for channel, values in enumerate(tb.T):
        if (known := values[np.isfinite(values)]).size >= FEWEST_VALUES:
            low, middle, high = np.quantile(known, [0.1, 0.5, 0.9], method="nearest")
            still[channel], varying[channel] = np.mean(known == middle) > STUCK_SHARE, high - low > VARYING_K
    return still & (varying.sum() > 2 * still.sum())


def _noisy(tb: np.ndarray) -> np.ndarray:
    """From values on (scan, pixel, channel): the channels with strong white noise, if any other is without it."""

    def roughness(plane: np.ndarray, step: int) -> float:
        curvature = np.abs(plane[:, : -2 * step] - 2 * plane[:, step:-step] + plane[:, 2 * step :])
        known = curvature[np.isfinite(curvature)]
        return np.quantile(known, 0.25) / QUARTILE_CURVATURE if known.size >= FEWEST_VALUES else np.nan

    near, far = (np.array([roughness(plane, step) for plane in np.moveaxis(tb, 2, 0)]) for step in (1, FAR_PIXELS))
    return (near > NOISY_K) & (far < WHITE_RATIO * near) & (near <= NOISY_K).any()


def _open_sea(swath: xr.Dataset, index: np.ndarray) -> tuple[np.ndarray, Prior]:
    """Some of these pixels that lie far from land and ice, and their prior. No channel has a say."""
    lat, lon = (swath[name].values.take(index) for name in ("lat", "lon"))
    timed = ~np.isnat(swath["scan_time"].values)[index // swath.sizes["pixel"]]
    located = timed & (np.abs(lat) <= 90) & np.isfinite(lon)
    index = index[located][land_fraction(lat[located], lon[located], COAST_KM) < MOST_LAND]
    for name in ("land_fraction", "sea_ice_fraction"):
        if name in swath:
            index = index[~(swath[name].values.take(index) > MOST_LAND)]
    prior = prior_at(swath, np.zeros(swath["lat"].size, np.float32), index)
    warm = np.flatnonzero(prior.skin_temperature > COLDEST_SEA_K)
    warm = warm[_spread(warm.size, SEA_PIXELS)]
    return index[warm], prior.take(warm)


def _weather_covariance(instrument: Instrument, prior: Prior, angle: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Of the departures that weather without rain gives, in K2 on (pixel, channel, channel)."""

    def change(**fields: np.ndarray) -> np.ndarray:
        return expected_tb(instrument, prior._replace(**fields), angle) - expected

    moist, dry = (change(water_vapour=prior.water_vapour * (1 + side * VAPOUR)) for side in (1, -1))
    # A thin cloud dims the sea's reflection on the way down and on the way up. Its absorption is a rough power law.
    depth = CLOUD_KGM2 * 0.06 * (np.array([[one.frequency_ghz] for one in instrument.channels]) / 19) ** 1.75
    secant = 1 / np.cos(np.radians(np.nan_to_num(angle, nan=instrument.incidence_deg).clip(0, 70)))
    upper = np.array([[UPPER_HUMIDITY_K.get(name, 0.0)] for name in instrument.channel_names])
    effects = np.array(
        [
            (moist - dry) / 2,
            moist + dry,
            change(wind_speed=prior.wind_speed + WIND_M_S),
            change(skin_temperature=prior.skin_temperature + SKIN_K),
            change(air_temperature=prior.air_temperature + AIR_K),
            np.maximum(prior.air_temperature - 12 - expected, 0) * -np.expm1(-2 * depth * secant),
            upper + 0 * expected,
        ]
    ).T
    own = np.array([one.noise_k for one in instrument.channels]) ** 2 + (upper[:, 0] / 2) ** 2
    return effects @ effects.swapaxes(1, 2) + np.diag(own)


def _offset(departures: np.ndarray, weather: np.ndarray, position: np.ndarray, share: float) -> np.ndarray:
    """The one channel, if any, that the others cannot explain where they show a sky without rain.

    ``departures`` from the prior's clear sky are on (pixel, channel), and ``position`` is latitude and longitude.
    More than ``share`` of those pixels must lie beyond the limit.
    """
    known, identity = np.isfinite(departures), np.eye(departures.shape[1])
    departures, others = np.where(known, departures, 0), known.sum(axis=1) - 1
    precision = np.linalg.inv(weather * (known[:, :, None] & known[:, None, :]) + CALIBRATION_K**2 * identity)
    # Row c of the weights takes from channel c its best linear prediction by the others.
    diagonal = np.einsum("pcc->pc", precision)
    weights = precision / diagonal[..., None]
    residual = np.einsum("pcd,pd->pc", weights, departures)
    from_calibration = CALIBRATION_K**2 * (weights**2).sum(axis=2)
    from_weather = 1 / diagonal - from_calibration
    misfit_of_others = (departures * residual * diagonal).sum(axis=1, keepdims=True) - residual**2 * diagonal
    clear = known & (others[:, None] >= 2) & (misfit_of_others < CLEAR_MISFIT * others[:, None])

    def cells(pixels: np.ndarray, degrees: float) -> int:
        return np.unique(position[pixels] // degrees @ [1e4, 1]).size

    suspects = []
    for channel, use in enumerate(clear.T):
        if use.sum() < LEAST_CLEAR_SHARE * known[:, channel].sum() or cells(use, PLACE_DEG) < FEWEST_PLACES:
            continue
        sigmas = WEATHER_SIGMAS[0] + WEATHER_SIGMAS[1] / cells(use, REGION_DEG) ** 0.5
        limit = np.sqrt(CALIBRATION_SIGMAS**2 * from_calibration[use, channel] + sigmas**2 * from_weather[use, channel])
        limit = np.maximum(limit, np.maximum(TOLERATED_K * np.abs(weights[use, channel]).sum(axis=1), LEAST_OFFSET_K))
        if np.mean(np.abs(residual[use, channel]) > limit) > share:
            suspects.append(channel)
    # A broken channel also spoils the predictions of its neighbours. Only without it do the rest agree best.
    best = np.argmin(np.quantile(misfit_of_others, 0.25, axis=0))
    return (np.arange(len(identity)) == best) & (best in suspects)
