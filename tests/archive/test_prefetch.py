from contextlib import closing
from queue import Queue

import pytest

from rainlib.archive.catalogue import Granule
from rainlib.archive.window import LARGEST_BYTES, Prefetcher
from rainlib.errors import MissingError
from rainlib.io import storage


@pytest.fixture
def urls(bucket):
    urls = [f"{bucket}/{name}" for name in "abcd"]
    for url in urls:
        storage.write_bytes(url, url.encode())
    return urls


@pytest.fixture
def fetched(monkeypatch):
    queue, read_bytes = Queue(), storage.read_bytes
    monkeypatch.setattr(storage, "read_bytes", lambda url: queue.put(url) or read_bytes(url))
    return queue


def expecting(urls, size=1):
    return closing(Prefetcher(Granule(url, size, "", "trmm_tmi", None, None, "1C", "V07A") for url in urls))


def test_the_next_two_are_fetched_before_they_are_asked_for_and_none_twice(urls, fetched):
    with expecting(urls + urls) as fetcher:
        assert fetcher.read(urls[0]) == urls[0].encode()
        assert {fetched.get(timeout=60) for _ in range(3)} == set(urls[:3])
        assert fetched.empty()
        assert [fetcher.read(url).decode() for url in urls[1:]] == urls[1:]
    assert list(fetched.queue) == urls[3:]


def test_a_fault_belongs_to_its_own_granule(urls):
    storage.remove(urls[1])
    with expecting(urls) as fetcher:
        assert fetcher.read(urls[0]) == urls[0].encode()
        with pytest.raises(MissingError, match=urls[1]):
            fetcher.read(urls[1])
        assert fetcher.read(urls[2]) == urls[2].encode()


def test_granules_may_be_skipped_or_read_again(urls):
    with expecting(urls) as fetcher:
        asked = [urls[index] for index in (0, 3, 1, 0)]
        assert [fetcher.read(url).decode() for url in asked] == asked


def test_a_large_file_waits_for_its_turn(urls, fetched):
    with expecting(urls, LARGEST_BYTES + 1) as fetcher:
        fetcher.read(urls[0])
    assert list(fetched.queue) == urls[:1]
