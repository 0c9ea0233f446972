"""The model against PAMTRA's 16-angle polarised solution: 156 cases at 11 frequencies."""

import numpy as np
import pandas as pd
import pytest

from rainlib.forward import brightness_temperature, layers, solver
from tests.forward import pamtra_cases
from tests.forward.pamtra_cases import ANGLES_DEG, MICROPHYSICS

VIEWS = ["v", "h", "v53", "h53", "nadir"]


def whole_model(data):
    reference, profiles, _ = pamtra_cases.read(data)
    parts = []
    for kind, rows in reference.sort_values(["case", "f_ghz"]).groupby("surface"):
        air, water = pamtra_cases.columns(rows.drop_duplicates("case"), profiles)
        surface = pamtra_cases.surface(kind, air)
        v, h = brightness_temperature(air, water, surface, rows.f_ghz.unique(), ANGLES_DEG, MICROPHYSICS)
        parts.append(pamtra_cases.differences(rows, v.reshape(-1, 3), h.reshape(-1, 3)))
    return pd.concat(parts)


def listed_emissivity(rows, listed):
    """On (V and H, row, angle), at the streams and the views."""
    angles = np.concatenate([solver.STREAM_ANGLES_DEG, ANGLES_DEG])
    curves = {level: group.sort_values("angle_deg") for level, group in listed.groupby("freezing_km")}
    at_level = {
        level: [np.interp(angles, curve.angle_deg, curve[name]) for name in ("e_v", "e_h")]
        for level, curve in curves.items()
    }
    return np.stack([at_level[level] for level in rows.freezing_km], axis=1)


def solver_alone(data):
    reference, profiles, sea = pamtra_cases.read(data)
    parts = []
    for (kind, frequency), rows in reference.groupby(["surface", "f_ghz"]):
        air, water = pamtra_cases.columns(rows, profiles)
        gas = pamtra_cases.per_layer(rows, profiles, f"gas_np_km_{frequency}") * air.thickness_km
        optics = layers.layer_optics(gas, layers.find_parcels(air, water, "none"), frequency, MICROPHYSICS)
        emissivity = listed_emissivity(rows, sea[sea.f_ghz == frequency]) if kind == "ocean" else 0.9
        temperature = air.temperature_k
        v, h = solver.solve(
            optics, temperature, temperature[:, 0], emissivity, frequency, ANGLES_DEG, kind == "land_lambert"
        )
        parts.append(pamtra_cases.differences(rows, v, h))
    return pd.concat(parts)


def rms_by_frequency(errors):
    return (errors[VIEWS] ** 2).groupby(errors.f_ghz).mean() ** 0.5


@pytest.fixture(scope="module")
def whole(data):
    return whole_model(data)


@pytest.fixture(scope="module")
def alone(data):
    return solver_alone(data)


@pytest.mark.parametrize("cases", ["case >= 0", "rain_mmh > 0 and snow_gm3 == 0", "snow_gm3 > 0"])
def test_the_whole_model_meets_its_target_at_every_frequency_and_view(whole, cases):
    assert len(whole) == 156 * 11
    rms = rms_by_frequency(whole.query(cases))
    assert rms.loc[:37].to_numpy().max() < 1.5
    assert rms.loc[85:].to_numpy().max() < 3


def test_the_solver_alone_is_within_the_error_of_four_streams(alone):
    rms = rms_by_frequency(alone)
    assert rms.loc[:37].to_numpy().max() < 0.5
    assert rms.loc[85:].to_numpy().max() < 1


def test_clear_sky_over_a_mirror_is_as_close_as_the_tables_own_check(alone):
    clear = alone.query("rain_mmh == 0 and cloud_gm3 == 0 and snow_gm3 == 0 and surface != 'land_lambert'")
    assert clear[VIEWS].abs().to_numpy().max() < 0.05  # the table's own integration agrees to 0.03 K


def test_scattering_polarises_opaque_rain_as_much_as_in_pamtra(alone):
    opaque = alone.query("rain_mmh >= 20 and freezing_km >= 4 and 36 < f_ghz < 90 and snow_gm3 == 0")
    assert (opaque.tbv_55 - opaque.tbh_55).min() > 1.5
    assert (opaque.v - opaque.h).abs().max() < 0.5
