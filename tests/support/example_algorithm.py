"""An algorithm as another package would write it, and a way to install it."""

import numpy as np

import rainlib
from rainlib.environment import SurfaceType

ONSET_K = 40.0  # of 37V - 37H; made up, like the slope
MM_H_PER_K = 0.2


def run(scene):
    """Rain hides the polarised sea."""
    polarisation = scene.tb("37v") - scene.tb("37h")
    rate = MM_H_PER_K * np.maximum(ONSET_K - polarisation, 0)
    rate = np.where(scene.over(SurfaceType.OCEAN), rate, np.nan)
    return rainlib.Estimate(rate, extras={"polarisation_example": polarisation})


EXAMPLE = rainlib.Algorithm(
    name="example",
    title="from the polarisation at 37 GHz",
    applies_to=lambda instrument: instrument.is_imager,
    run=run,
    extras={"polarisation_example": ("37V less 37H", "K")},
)


def install(folder, package="example", **entries):
    """Write the metadata that pip would. With ``folder`` on the path, ``entries`` (or else EXAMPLE) are installed."""
    entries = entries or {"example": f"{__name__}:EXAMPLE"}
    info = folder / f"{package}-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    lines = [f"{name} = {target}\n" for name, target in entries.items()]
    (info / "entry_points.txt").write_text("".join(["[rainlib.algorithms]\n", *lines]))
