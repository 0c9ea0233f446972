"""Public names are promised for ever, so adding or removing one must show as a change to this file."""

import ast

import rainlib
from tests.support.source import MODULES

PUBLIC = {
    "flows.process": ["run"],
    "flows.scheduled": ["backfill", "monthly", "update"],
    "rainlib": [
        "Algorithm",
        "Estimate",
        "RainlibError",
        "Scene",
        "Settings",
        "__version__",
        "fill_gaps",
        "grid",
        "open_archive",
        "open_product",
        "retrieve",
    ],
    "rainlib.access": ["Keys", "using_keys"],
    "rainlib.environment": [
        "Climatology",
        "Environment",
        "SurfaceType",
        "UNKNOWN_SURFACE",
        "climatology",
        "estimate_environment",
        "land_fraction",
    ],
    "rainlib.forward": [
        "Atmosphere",
        "BeamFilling",
        "CONVECTIVE",
        "DdaTable",
        "Hydrometeors",
        "Land",
        "Microphysics",
        "Recipe",
        "STRATIFORM",
        "Sea",
        "brightness_temperature",
        "channel_temperature",
        "environment_atmosphere",
        "fit_softness",
        "rain_table",
        "wilheit_atmosphere",
    ],
    "rainlib.pipeline.run": ["process"],
    "rainlib.plot.panels": ["draw_map", "draw_swath"],
    "rainlib.retrieval.rain_tests": ["RAIN_TESTS", "classify_rain"],
    "rainlib.retrieval.wilheit.budget": ["error_budget"],
    "rainlib.retrieval.wilheit.errors": [
        "beam_filling_error",
        "beam_filling_factor",
        "calibration_error",
        "drop_size_error",
        "noise_error",
    ],
    "rainlib.sensors": [
        "Channel",
        "INSTRUMENTS",
        "Instrument",
        "PLATFORMS",
        "Platform",
        "get_instrument",
        "get_platform",
    ],
    "rainlib.simulate.archive": ["simulate", "simulate_swath"],
    "rainlib.simulate.truth": ["read_truth"],
    "rainlib.simulate.weather": ["Scene", "State", "Weather"],
}


def test_the_public_names_are_the_promised_ones():
    found = {
        name: sorted(ast.literal_eval(node.value))
        for name, tree in MODULES.items()
        for node in tree.body
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__"
    }
    assert found == PUBLIC


def test_the_lazy_names_load():
    assert all(getattr(rainlib, name).__name__ == name for name in rainlib.__all__ if name != "__version__")
