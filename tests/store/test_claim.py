import json
import time
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from rainlib.errors import StoreError
from rainlib.io import storage
from rainlib.store.claim import Claim

LEASE_S = 3.0  # long enough that a busy machine does not make a living holder look dead
STRANGER = json.dumps({"token": "other", "host": "node7", "pid": 42, "beat": 3}).encode()


def test_a_claim_is_released_even_when_the_run_fails(place):
    with pytest.raises(ZeroDivisionError), Claim(place, 0) as claim:
        claim.check()
        assert storage.list_names(place) == ["1"]
        raise ZeroDivisionError
    assert storage.list_names(place) == []


def test_contenders_take_turns(place):
    events, start = [], Barrier(2)

    def run(_):
        start.wait()
        with Claim(place, 60, LEASE_S) as claim:
            events.append("in")
            time.sleep(0.4)
            claim.check()
            events.append("out")

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(run, range(2)))
    assert events == ["in", "out", "in", "out"]


def test_a_living_holder_is_named_in_the_refusal(place):
    with Claim(place, 0, LEASE_S) as holder:
        with pytest.raises(StoreError, match=r"another run is writing.*process \d+ on"), Claim(place, 0, LEASE_S):
            pass
        holder.check()


def test_a_holder_keeps_the_root_for_longer_than_a_lease(tmp_path):
    with Claim(str(tmp_path), 0, 1.5) as holder:
        with pytest.raises(StoreError, match="another run is writing"), Claim(str(tmp_path), 2, 1.5):
            pass
        holder.check()


@pytest.mark.parametrize("content", [STRANGER, b""], ids=["whole", "empty"])
def test_a_dead_holder_is_replaced_even_by_a_run_that_will_not_wait(place, content):
    storage.write_bytes(f"{place}/9", content)
    with Claim(place, 0, 0.3) as claim:
        claim.check()
        assert storage.list_names(place) == ["10"]


def test_an_overtaken_holder_stops_and_leaves_the_new_claim(place):
    with Claim(place, 0) as claim:
        storage.create_bytes(f"{place}/2", STRANGER)
        with pytest.raises(StoreError, match="took over"):
            claim.check()
    assert storage.list_names(place) == ["2"]
    assert storage.read_bytes(f"{place}/2") == STRANGER
