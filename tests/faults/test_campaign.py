"""A slice of the campaign, and proof that its oracle notices a root that holds less."""

import pytest

from tests.faults import oracle
from tests.faults.campaign import events_of, play
from tests.faults.history import ORBITS, File, History, granule, plan, processed, run
from tests.faults.injection import Disk, Killed, Trap, without_waits

TOTALS = ("hourly", "daily", "monthly_totals")


@pytest.mark.parametrize("seed", [1_000_006])
def test_a_history_of_faults_loses_nothing(seed):
    history, wrong = play(plan(seed))
    assert not wrong, "\n".join(history.log)
    assert history.faults.total() >= 10


@pytest.mark.slow
def test_a_history_on_s3_loses_nothing(proxy):
    history, wrong = play(events_of(1_000_019), proxy)
    assert not wrong, "\n".join(history.log)
    assert history.faults["kill"]


def test_the_oracle_tells_more_from_less():
    everything, fewer = processed(*map(File, ORBITS)), processed(*map(File, ORBITS[:-1]))
    platform, _, lon, windows = ORBITS[-1]
    loss = oracle.Loss(platform, windows, lon, False, [everything[f"l2/{platform}"]])
    assert not list(oracle.compare(everything, fewer, everything, [loss]))
    for faults, totals in (
        (oracle.compare(everything, fewer, everything, []), TOTALS),
        (oracle.compare(fewer, everything, everything, []), TOTALS),
        (oracle.compare(fewer, everything, everything, [loss]), ["hourly"]),  # another orbit fills the same hours
    ):
        assert {fault.partition("[")[0] for fault in faults} >= {f"l2/{platform}", "merged_3h", "monthly", *totals}


def test_a_store_whose_creation_was_killed_has_no_revision_where_nothing_was_written(tmp_path):
    history = History(Disk(tmp_path.as_posix()))
    history.put(granule(File(ORBITS[1]))[0], File(ORBITS[1]))
    with without_waits(), history.place.watched():
        with history.place.route(Trap("revision/c/0", 1, kills=True)) as route, pytest.raises(Killed):
            run(route, products="l2")
        with history.place.route() as route:
            run(route, products="l2")
    assert oracle.read_stores(history.place.root)["l2/f13_ssmi"].read("revision").tolist() == [0, 1]
