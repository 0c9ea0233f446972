"""A slice of the campaign, and proof that its oracle notices a root that holds less."""

import pytest

from tests.faults import oracle
from tests.faults.campaign import play
from tests.faults.history import ORBITS, File, plan, processed


@pytest.mark.parametrize("seed", [1_000_006])
def test_a_history_of_faults_loses_nothing(seed):
    history, wrong = play(plan(seed))
    assert not wrong, "\n".join(history.log)
    assert history.faults.total() >= 10


@pytest.mark.slow
def test_a_history_on_s3_loses_nothing(proxy):
    history, wrong = play(plan(1_000_019), proxy)
    assert not wrong, "\n".join(history.log)
    assert history.faults["kill"]


def test_the_oracle_tells_more_from_less():
    everything, fewer = processed(*map(File, ORBITS)), processed(*map(File, ORBITS[:-1]))
    platform, _, lon, windows = ORBITS[-1]
    loss = oracle.Loss(platform, windows, lon, False, [everything[f"l2/{platform}"]])
    assert not list(oracle.compare(everything, fewer, everything, [loss]))
    for faults in (
        oracle.compare(everything, fewer, everything, []),
        oracle.compare(fewer, everything, everything, []),
        oracle.compare(fewer, everything, everything, [loss]),
    ):
        assert {fault.partition("[")[0] for fault in faults} >= {f"l2/{platform}", "merged_3h", "monthly"}
