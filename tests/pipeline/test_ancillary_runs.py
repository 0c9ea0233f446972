"""Which windows ancillary files make due, and what a root keeps when they go."""

from functools import partial

import numpy as np
import pytest

from rainlib.errors import StoreError
from rainlib.retrieval.quality import Quality
from tests.support.ancillary import era5, write_arco, write_new
from tests.support.granules import write_granule
from tests.support.roots import assert_same_stores, open_store


@pytest.fixture
def run(run, source):
    for start in ("00:10", "06:10"):
        write_granule(source, start=f"2005-07-25T{start}", lon=-150)
    return partial(run, algorithms="liu", map={"resolution": 5.0})


def flagged(root):
    quality = open_store(root, "l2/trmm_tmi")["quality"][[0, 2], :40].values.astype(int)
    return (quality & Quality.NO_ANCILLARY > 0).mean(axis=(1, 2)).tolist()


def test_late_files_redo_their_windows_and_lost_ones_cost_nothing(run, source, root, tmp_path):
    folder = tmp_path / "era5"
    early = write_new(folder / "early.nc", era5(range(3)))
    run = partial(run, ancillary=folder)
    assert (run().windows, flagged(root), run().due) == (2, [0, 1], {})
    write_new(folder / "elsewhere.nc", era5([0], lon=np.array([0, 10.0])))
    write_new(folder / "late.nc", era5(range(6, 9)))
    assert (run().windows, flagged(root)) == (1, [0, 0])

    content, stored = early.read_bytes(), open_store(root, "l2/trmm_tmi")["freezing_level"][0, :40].load()
    early.write_bytes(content[:2000])
    summary = run()
    assert (list(summary.rejected), summary.due) == ([str(early)], {})
    write_granule(source, start="2005-07-25T01:10", lon=-140)
    summary = run()
    assert (summary.windows, summary.rejected, flagged(root)) == (1, {}, [0, 0])  # the stored scans keep theirs
    assert open_store(root, "l2/trmm_tmi")["freezing_level"][0, :40].equals(stored)
    assert "early.nc" in summary.kept["trmm_tmi 2005-07-25T00"]
    assert run().due == {}

    write_new(early, era5(range(3), warmer=2))
    assert run().windows == 1
    run(out=tmp_path / "at_once")
    assert_same_stores(root, tmp_path / "at_once")
    with pytest.raises(StoreError, match="made with ancillary"):
        run(ancillary=None)


def test_a_growing_store_redoes_only_what_it_newly_covers(run, root, tmp_path):
    run(ancillary=write_arco(tmp_path / "arco", era5(range(4))))
    assert flagged(root) == [0, 1]
    assert run(ancillary=write_arco(tmp_path / "arco", era5(range(10)))).due == {"trmm_tmi": 1}
    assert flagged(root) == [0, 0]
