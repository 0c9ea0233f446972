"""The forward model against real GMI pixels of open sea that the radar found dry."""

import numpy as np
import pandas as pd

from rainlib.environment.climate import freezing_level
from rainlib.forward.atmospheres import environment_atmosphere
from rainlib.forward.columns import Hydrometeors
from rainlib.forward.model import channel_temperature
from rainlib.forward.surface import Sea
from rainlib.sensors import get_instrument

CLOUD_KGM2 = 0.03  # the mean of the independent retrieval in amsr2_orbit.csv; not fitted to these pixels
CLOUD_SPAN_KM = (0.5, 1.5)


def observed_minus_modelled(data, cloud_kgm2=CLOUD_KGM2):
    pixels = pd.read_csv(data / "matchups" / "gmi_detection.csv")
    pixels = pixels.query("radar_class == 'dry' and land_fraction == 0 and sea_ice_fraction == 0")
    gmi = get_instrument("gmi")
    freezing_km = freezing_level(pixels.air_temperature, pixels.water_vapour, 0)
    air = environment_atmosphere(pixels.air_temperature, freezing_km, pixels.water_vapour)
    cloud = Hydrometeors(cloud_gm3=cloud_kgm2 / np.ptp(CLOUD_SPAN_KM) * air.share_between(*CLOUD_SPAN_KM))
    modelled = channel_temperature(gmi, air, cloud, Sea(pixels.skin_temperature, pixels.wind_speed))
    return pixels[[f"tb_{name}" for name in gmi.channel_names]] - modelled


def test_the_median_dry_pixel_is_within_3_k_from_10_to_37_ghz(data):
    differences = observed_minus_modelled(data).loc[:, "tb_10v":"tb_37h"]
    assert differences.shape == (1744, 7)
    medians = differences.median(skipna=False)
    assert (medians.abs() <= 3).all(), medians.round(1).to_dict()
