"""GSMaP for imagers and sounders. See docs/algorithms/gsmap.md."""

from rainlib.retrieval.algorithm import Algorithm, Estimate
from rainlib.retrieval.common.lost_channel import run_with_stand_ins
from rainlib.retrieval.gsmap import imager, sounder
from rainlib.retrieval.scene import Scene


def _run(scene: Scene) -> Estimate:
    return run_with_stand_ins(imager.run, scene) if scene.instrument.is_imager else sounder.run(scene)


GSMAP = Algorithm("gsmap", "GSMaP", lambda instrument: True, _run)
