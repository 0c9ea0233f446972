"""The manual's recipe for reading, against a step that is being rewritten."""

import itertools
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from zarr.storage import LocalStore

from rainlib.store.axis import TimeAxis
from rainlib.store.schema import Field, Schema
from rainlib.store.steps import StepStore
from rainlib.variables import Variable
from tests.support.roots import write_step

TIME = np.datetime64("2000-01-01T00:00:00")
RAIN = Field(Variable("rain"), ("scan",))
SCHEMA = Schema(sizes={"scan": 2}, chunks={}, fields={"rain_rate": RAIN}, attrs={})


@pytest.fixture
def read_whole():
    manual = (Path(__file__).parents[2] / "docs" / "stores.md").read_text()
    scope = {"xr": xr}
    exec(re.search(r"```python\n(def read_whole.*?)```", manual, re.DOTALL)[1], scope)
    return scope["read_whole"]


@pytest.fixture
def store(tmp_path):
    store = StepStore(str(tmp_path / "test.zarr"), TimeAxis(TIME))
    store.prepare(SCHEMA, {"rainlib_format_version": 1}, TIME)
    rewrite(store, 1)
    return store


def rewrite(store, value):
    """Half way through, the step's two values differ."""
    store.begin([TIME])
    write_step(store, TIME, {"rain_rate": np.float32([value, -1])})
    write_step(store, TIME, {"rain_rate": np.float32([value, value])})
    store.finish({TIME: 1})


def test_no_interleaving_passes_a_half_written_step(store, read_whole, monkeypatch):
    """Records the store after each write of a rewrite, then serves the reader's requests from every rising series."""
    folder, put, get = Path(store.url), StepStore.change, LocalStore.get
    states = []

    def record():
        states.append(
            {str(path.relative_to(folder)): path.read_bytes() for path in folder.glob("*/c/**/0") if path.is_file()}
        )

    record()
    monkeypatch.setattr(StepStore, "change", lambda *arguments: (put(*arguments), record()))
    rewrite(store, 2)

    async def get_then(self, key, prototype=None, byte_range=None):
        if not key.startswith(("complete/c", "revision/c", "rain_rate/c")):
            return await get(self, key, prototype, byte_range)
        content = states[next(moments)].get(key)
        return content and prototype.buffer.from_bytes(content)

    monkeypatch.setattr(LocalStore, "get", get_then)
    seen = set()
    for series in itertools.combinations_with_replacement(range(len(states)), 4):
        moments = iter(series)
        rain = read_whole(store.url, TIME)
        seen.add(None if rain is None else tuple(rain.values))
    assert seen == {None, (1, 1), (2, 2)}


def test_a_reader_beside_a_writer_sees_only_whole_steps(store, read_whole):
    seen = []
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(lambda: [rewrite(store, value) for value in range(2, 20)])
        while not writing.done():
            seen.append(read_whole(store.url, TIME))
        writing.result()
    assert all(rain[0] == rain[1] for rain in seen if rain is not None)
    assert read_whole(store.url, TIME).values.tolist() == [19, 19]
