"""Every fit, and the shipped file that holds its result."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from infra.fits import (
    best_footprints,
    best_networks,
    climatology,
    gprof_clouds,
    gprof_land,
    gsmap_imager,
    gsmap_sounder,
    liu_conversions,
    liu_margins,
    liu_thresholds,
    ocean_environment,
    sea_emissivity,
    stand_ins,
    wilheit_detection,
)
from infra.fits.verdict import Refit

PACKAGE = Path(__file__).parents[2] / "rainlib"


@dataclass(frozen=True)
class Fit:
    refit: Callable[[Path, Path], Refit]  # of the data folder and the shipped file
    shipped: Path  # a data file, or the module that holds the constants


# A fit may rest on those above it.
FITS = {
    "climatology": Fit(climatology.refit, PACKAGE / "environment/climatology.npz"),
    "stand_ins": Fit(stand_ins.refit, PACKAGE / "environment/stand_ins.json"),
    "ocean_environment": Fit(ocean_environment.refit, PACKAGE / "environment/ocean.json"),
    "sea_emissivity": Fit(sea_emissivity.refit, PACKAGE / "forward/sea_correction.csv"),
    "liu_conversions": Fit(liu_conversions.refit, PACKAGE / "retrieval/liu/conversions.json"),
    "liu_exponent": Fit(liu_conversions.refit_exponent, PACKAGE / "retrieval/liu/relations.py"),
    "liu_thresholds": Fit(liu_thresholds.refit, PACKAGE / "retrieval/liu/coefficients.json"),
    "liu_margins": Fit(liu_margins.refit, PACKAGE / "calibration/margins.json"),
    "wilheit_detection": Fit(wilheit_detection.refit, PACKAGE / "retrieval/wilheit/run.py"),
    "gsmap_imager": Fit(gsmap_imager.refit, PACKAGE / "retrieval/gsmap/imager.json"),
    "gsmap_sounder": Fit(gsmap_sounder.refit, PACKAGE / "retrieval/gsmap/sounder.py"),
    "gprof_clouds": Fit(gprof_clouds.refit, PACKAGE / "retrieval/gprof/clouds.py"),
    "gprof_land": Fit(gprof_land.refit, PACKAGE / "retrieval/gprof/land.json"),
    "best_networks": Fit(best_networks.refit, PACKAGE / "retrieval/best/coefficients.json"),
    "best_footprints": Fit(best_footprints.refit, PACKAGE / "retrieval/best/footprints.json"),
}

# Data files that have no fit: published values, and those of a released format, which must give what it gave.
PUBLISHED = {
    PACKAGE / "retrieval/best/first_format/footprints.json",
    PACKAGE / "forward/oxygen_lines.csv",
    PACKAGE / "forward/vapour_lines.csv",
    PACKAGE / "sensors/events.toml",
    PACKAGE / "sensors/instruments.toml",
    PACKAGE / "sensors/platforms.toml",
}
