"""The columns of the PAMTRA reference table, as inputs to the model."""

import numpy as np
import pandas as pd

from rainlib.forward import Atmosphere, Hydrometeors, Land, Microphysics, Sea

ANGLES_DEG = np.array([55.0, 52.8, 0.0])
MICROPHYSICS = Microphysics(rate="nominal")


def read(data):
    """The reference brightness temperatures, the layers and the sea's emissivity."""
    names = ("tb_pamtra", "tb_layers", "tb_surface_emissivity")
    return tuple(pd.read_csv(data / "forward" / f"{name}.csv") for name in names)


def per_layer(cases, layers, name):
    return layers.pivot(index="freezing_km", columns="layer", values=name).loc[cases.freezing_km].to_numpy()


def columns(cases, layers):
    """The atmosphere and the hydrometeors of these rows of the table."""

    def get(name):
        return per_layer(cases, layers, name)

    def amount(name):
        return cases[name].to_numpy()[:, None]

    height = np.hstack([get("z_bot_km"), get("z_top_km")[:, -1:]])
    temperature = np.hstack([get("t_bot_k"), get("t_top_k")[:, -1:]])
    e_foldings = np.cumsum(9806.65 / 287.05 * np.diff(height) / get("t_k"), axis=1)
    pressure = 1013.25 * np.exp(-np.pad(e_foldings, ((0, 0), (1, 0))))
    air = Atmosphere(height, temperature, pressure, get("vapour_gm3"))
    snowy = air.share_between(cases.freezing_km, cases.freezing_km + cases.snow_depth_km)
    return air, Hydrometeors(
        amount("cloud_gm3") * get("has_cloud"), amount("rain_mmh") * get("has_rain"), amount("snow_gm3") * snowy
    )


def surface(kind, air):
    temperature = air.temperature_k[:, 0]
    return Sea(temperature) if kind == "ocean" else Land(temperature, lambertian=kind == "land_lambert")


def differences(rows, v, h):
    """The rows with the model less PAMTRA, given the model on (row, angle)."""
    return rows.assign(
        v=v[:, 0] - rows.tbv_55,
        h=h[:, 0] - rows.tbh_55,
        v53=v[:, 1] - rows.tbv_52p8,
        h53=h[:, 1] - rows.tbh_52p8,
        nadir=v[:, 2] - rows.tb_nadir,
    )
