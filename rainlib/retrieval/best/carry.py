"""From the working channels of any instrument to those of another, by the forward model. All of it is ours.

Every instrument views the same simulated footprints. A regression then gives one's departures from the expected clear
sky from the other's. Where the footprints say little, it holds each channel to its namesake.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from rainlib.environment.prior import FREEZING_SEA_K, Prior
from rainlib.forward import Atmosphere, Hydrometeors, Land, Sea, channel_temperature
from rainlib.forward.cache import cached
from rainlib.retrieval.common import profiles
from rainlib.retrieval.common.expected_sky import expected_tb, saturated_column, usual_atmosphere
from rainlib.sensors import Instrument, get_instrument

GMI = get_instrument("gmi")
UNUSED = ("22h", "183_1")  # GMI has nothing like them, so no matchup shows what they say
NAMESAKES = {"23": ("22v",), "31": ("37v", "37h"), "89": ("89v", "89h"), "150": ("166v", "166h")}
ICE_GHZ = 60.0  # below it the emission of rain shows over water; above it, the scattering by ice
SNOW_GHZ = 140.0  # above it falling snow shows against frozen ground
ANGLES_DEG = np.array([0.0, 25.0, 40.0, 53.0, 63.0])

SEED = 6
SKIES, MIXTURES = 160, 24  # atmospheres, and footprints drawn from each
AIR_K, HUMIDITIES, WINDS_M_S, CLOUDS_KGM2 = (250.0, 305.0), (0.35, 0.95), (2.0, 14.0), (0.0, 0.25)
VAPOUR_ERROR, WIND_ERROR_M_S, SKIN_ERROR_K = 0.25, 2.5, 2.5  # of the prior
EMISSIVITIES = (0.6, 1.0)  # between which land is interpolated
LARGE_DEPARTURE_K = 25.0  # footprints beyond it weigh less, so that storms do not set the fit of light rain
RIDGE_K = 1.0  # the noise that the regression must bear


@dataclass(frozen=True)
class View:
    """An instrument, and the channels of it that are read."""

    instrument: Instrument
    channels: tuple[str, ...]

    @classmethod
    def whole(cls, instrument: Instrument) -> "View":
        return cls(instrument, tuple(name for name in instrument.channel_names if name not in UNUSED))

    @property
    def rows(self) -> list[int]:
        return [self.instrument.channel_names.index(name) for name in self.channels]

    @property
    def sees_emission(self) -> bool:
        return any(self.instrument.channel(name).frequency_ghz < ICE_GHZ for name in self.channels)

    @property
    def sees_ice(self) -> bool:
        return any(self.instrument.channel(name).frequency_ghz > ICE_GHZ for name in self.channels)

    @property
    def sees_snow(self) -> bool:
        return any(self.instrument.channel(name).frequency_ghz > SNOW_GHZ for name in self.channels)

    @property
    def shares(self) -> np.ndarray:
        """How much each of its channels has of each of GMI's, on (channel, GMI channel). Each row sums to 1."""
        alike = np.array([np.isin(GMI.channel_names, NAMESAKES.get(name, name)) for name in self.channels], np.float32)
        return alike / alike.sum(axis=1, keepdims=True)


GMI_VIEW = View.whole(GMI)


def carry(departures: np.ndarray, source: View, target: View, prior: Prior, incidence_deg: np.ndarray) -> np.ndarray:
    """The target's departures from the source's, each in kelvin on (channel, pixel). The angle is the sounder's."""
    if source == target:
        return departures
    conditions = _conditions(source, target, prior, incidence_deg)
    inputs = np.vstack([departures, np.ones_like(departures[:1])])
    parts = (_regression(source, target) @ inputs).reshape(len(conditions), len(target.channels), -1)
    return np.einsum("kp,kcp->cp", conditions, parts)


def _conditions(source: View, target: View, prior: Prior, incidence_deg: np.ndarray) -> np.ndarray:
    """What the coefficients are linear in, on (condition, pixel). The first is 1."""
    terms = [np.ones_like(prior.land_fraction), prior.land_fraction - 0.5]
    if not (source.instrument.is_imager and target.instrument.is_imager):
        moisture = np.sqrt(np.minimum(prior.water_vapour, 60)) / 3 - 1.4
        turned = np.sin(np.radians(np.minimum(incidence_deg, ANGLES_DEG[-1]))) ** 2
        slant = 2 * (turned - np.sin(np.radians(GMI.incidence_deg)) ** 2)
        terms = [term * other for other in (1, moisture) for term in terms]
        terms = [term * other for other in (1, slant, slant * slant) for term in terms]
    return np.array(terms, np.float32)


@lru_cache(256)
def _regression(source: View, target: View) -> np.ndarray:
    """On (condition and target channel, source channel and constant)."""
    prior, angle = _footprints()
    given, wanted = (_departures(view.instrument)[view.rows] for view in (source, target))
    alike = target.shares @ source.shares.T
    alike /= np.maximum(alike.sum(axis=1, keepdims=True), 1e-6)
    conditions = _conditions(source, target, prior, angle)
    inputs = (conditions[:, None] * np.vstack([given, np.full(angle.size, 5 * RIDGE_K)])).reshape(-1, angle.size)
    weighted = inputs / (1 + (given**2).mean(axis=0) / LARGE_DEPARTURE_K**2) / angle.size
    normal = weighted @ inputs.T + RIDGE_K**2 * np.eye(len(inputs)) / len(conditions)
    slopes = np.linalg.solve(normal, weighted @ (wanted - alike @ given).T)
    slopes = slopes.reshape(len(conditions), -1, len(wanted)).swapaxes(1, 2)
    slopes[..., -1] *= 5 * RIDGE_K
    slopes[0, :, :-1] += alike
    return slopes.reshape(-1, len(given) + 1).astype(np.float32)


@cache
def _skies() -> dict[str, np.ndarray]:
    random = np.random.default_rng(SEED)
    air = AIR_K[0] + (AIR_K[1] - AIR_K[0]) * random.power(1.5, SKIES)
    humidity, wind, cloud = (random.uniform(*span, SKIES) for span in (HUMIDITIES, WINDS_M_S, CLOUDS_KGM2))
    warmth = np.clip((air - 255) / 45, 0.05, 1)
    return {
        "air": air,
        "vapour": humidity * saturated_column(air),
        "wind": wind,
        "cloud": cloud * warmth,
        "rate": 0.2 * 100 ** random.random((2, SKIES)) * warmth * [[1], [3]],
        "errors": random.normal(size=(4, SKIES)),
    }


@cache
def _footprints() -> tuple[Prior, np.ndarray]:
    """The prior and the sounders' angle of each footprint, on (mixture and sky)."""
    sky, random = _skies(), np.random.default_rng(SEED + 1)
    air, vapour, wind = (np.tile(sky[name], MIXTURES) for name in ("air", "vapour", "wind"))
    land = np.clip(random.uniform(-2, 3, air.size), 0, 1)
    water, unused = np.maximum(air, FREEZING_SEA_K), [0 * air] * 4
    return Prior(air, water + land * (air - water), vapour, wind, land, *unused), random.choice(ANGLES_DEG, air.size)


@cache
def _departures(instrument: Instrument) -> np.ndarray:
    """Of footprints that are partly cloudy and partly wet, over sea, ice and all kinds of ground."""
    (prior, angle), random = _footprints(), np.random.default_rng(SEED + 2)
    sky, size = np.tile(np.arange(SKIES), MIXTURES), angle.size
    columns = _columns(instrument)[:, :, sky, 0 if instrument.is_imager else np.searchsorted(ANGLES_DEG, angle)]
    shares = random.dirichlet((1.2, 0.3, 0.2), size)
    sea, dark, black = np.einsum("pk,kspc->scp", shares, columns)
    frozen = (prior.air_temperature < random.normal(270, 4, size)) * random.random(size)
    bare, level, shore = random.random(size) ** 3, random.uniform(0.92, 0.99, size), random.normal(0, 0.1, size)
    seen = np.full(size, instrument.incidence_deg) if instrument.is_imager else angle
    turned = np.sin(np.radians(instrument.scan_angle(seen))) ** 2
    horizontal = np.array(
        [
            {"v": 0 * turned, "h": 0 * turned + 1, "qv": turned, "qh": 1 - turned}[channel.polarisation]
            for channel in instrument.channels
        ]
    )
    ghz = np.array([channel.frequency_ghz for channel in instrument.channels])[:, None]
    polarised = (0.17 * bare + 0.05 * frozen) * (ghz / 19) ** -0.3 * (np.sin(np.radians(seen)) / 0.8) ** 2
    emissivity = level - 0.3 * frozen * ghz**2 / (ghz**2 + 45**2) - polarised * (horizontal - 0.25)
    ground = dark + (black - dark) * (emissivity - EMISSIVITIES[0]) / (EMISSIVITIES[1] - EMISSIVITIES[0])
    land = prior.land_fraction
    land = np.clip(land + 4 * land * (1 - land) * shore + (frozen > 0) * random.uniform(-1, 2, size).clip(0, 1), 0, 1)
    return sea + land * (ground - sea) - expected_tb(instrument, prior, seen)


def _columns(instrument: Instrument) -> np.ndarray:
    """Kelvins on (cloudy or stratiform or convective, sea or each emissivity, sky, angle, channel)."""
    sky = _skies()

    def build() -> dict[str, np.ndarray]:
        air_k, (moist, windy, warm, aloft) = sky["air"], sky["errors"]
        air = usual_atmosphere(air_k + aloft, sky["vapour"] * np.exp(VAPOUR_ERROR * moist))
        sea = Sea(np.maximum(air_k + warm / 2, FREEZING_SEA_K), np.abs(sky["wind"] + WIND_ERROR_M_S * windy))
        surfaces: list[Sea | Land] = [
            sea,
            *(Land(air_k + SKIN_ERROR_K * warm, emissivity) for emissivity in EMISSIVITIES),
        ]
        angles = None if instrument.is_imager else ANGLES_DEG
        tb = [
            channel_temperature(instrument, air, water, surface, incidence_deg=angles)
            for water in _clouds(air, sky)
            for surface in surfaces
        ]
        return {"tb": np.array(tb, np.float32).reshape(3, len(surfaces), SKIES, -1, len(instrument.channels))}

    return cached("best-carry", (instrument, sky), build)["tb"]


def _clouds(air: Atmosphere, sky: dict[str, np.ndarray]) -> list[Hydrometeors]:
    top = np.maximum(air.freezing_level_km, 1.5)
    cloudy = Hydrometeors(cloud_gm3=air.share_between(0, top) * (sky["cloud"] / top)[:, None])
    shapes = {"stratiform": (3.5, 0.15), "convective": (2.5, 0.3)}
    wet = [
        profiles.hydrometeors(profiles.parametric_profile(kind, *shape), rate, air, 2 * sky["cloud"], top)
        for (kind, shape), rate in zip(shapes.items(), sky["rate"], strict=True)
    ]
    return [cloudy, *wet]
