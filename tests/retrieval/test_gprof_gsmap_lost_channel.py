import numpy as np
import pytest

from infra.fits.matchups import load_rows, scene_of
from rainlib.environment import SurfaceType
from rainlib.retrieval.common.screens import GROUND, SHORE
from rainlib.retrieval.gprof import GPROF
from rainlib.retrieval.gsmap import GSMAP
from rainlib.retrieval.quality import Quality
from rainlib.retrieval.scene import Scene
from rainlib.settings import Settings
from rainlib.validation.scores import Scores
from tests.retrieval.scenes import RAINING_SEA, swath_of, without

both = pytest.mark.parametrize("algorithm", [GPROF, GSMAP], ids=["gprof", "gsmap"])


@pytest.fixture(scope="module")
def rows(data):
    return load_rows(data).query("builtin")


@pytest.fixture(scope="module")
def whole(rows):
    return scene_of(rows)


@both
@pytest.mark.parametrize("lost", ["10v", "19v", "19h", "22v", "37v", "37h", "89v", "89h"])
def test_skill_against_radar_survives_one_lost_channel(rows, whole, algorithm, lost):
    scene = scene_of(rows.assign(**{f"tb_{lost}": np.nan}))
    before, after = whole.shared(algorithm.run), algorithm.run(scene)
    r_loss, bias_change = (0.04, 0.18) if lost.startswith("89") else (0.02, 0.07)
    for surfaces in ((SurfaceType.OCEAN,), GROUND, SHORE):
        at = whole.over(*surfaces)[:, 0]
        if (algorithm, lost, surfaces) == (GPROF, "89v", SHORE):
            assert np.isnan(after.rate[at]).all()
            assert (after.quality[at] == Quality.MISSING_CHANNELS).all()
            continue
        assert np.isfinite(after.rate[at]).mean() > 0.995
        radar, weight = rows.radar_rain_rate.to_numpy()[at], rows.weight.to_numpy()[at]
        old, new = (Scores.of(np.nan_to_num(each.rate[at, 0]), radar, weight) for each in (before, after))
        assert new.r > old.r - r_loss
        assert new.bias == pytest.approx(old.bias, abs=bias_change)
        if lost == "37v":
            assert np.nanmedian(after.uncertainty[at] / before.uncertainty[at]) > 1.1


@both
def test_whole_pixels_are_untouched_by_the_losses_of_others(rows, whole, algorithm):
    kept = np.arange(len(rows)) % 2 == 0
    scene = scene_of(rows.assign(tb_37v=rows.tb_37v.where(kept)))
    before, after = whole.shared(algorithm.run), algorithm.run(scene)
    np.testing.assert_array_equal(after.rate[kept], before.rate[kept])
    np.testing.assert_array_equal(after.uncertainty[kept], before.uncertainty[kept])
    assert np.isnan(scene.tb("37v")[~kept]).all()


@both
def test_ssmis_still_sees_rain_without_37v(algorithm):
    tb = without(RAINING_SEA, "37v")
    assert algorithm.run(Scene(swath_of(tb, sensor="ssmis"), Settings.load())).rate.item() > 1
