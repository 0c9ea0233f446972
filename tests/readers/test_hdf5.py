import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainlib.readers.hdf5 import _inflated, read_whole

VALUES = np.random.default_rng(0).uniform(0, 300, (70, 243, 2))
CHUNKS = (32, 243, 2)


def in_memory():
    return h5py.File("granule", "w", driver="core", backing_store=False)


@given(st.sampled_from(["<f4", ">f4", "<f8", ">i2"]), st.integers(30, 70), st.integers(140, 243), st.integers(1, 2))
def test_any_chunks_give_what_h5py_gives(dtype, scans, pixels, channels):
    with in_memory() as file:
        dataset = file.create_dataset("x", data=VALUES.astype(dtype), chunks=(scans, pixels, channels), compression=6)
        np.testing.assert_array_equal(_inflated(dataset), dataset[()], strict=True)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"compression": "lzf"},
        {"compression": 6, "shuffle": True},
        {"compression": 6, "fletcher32": True},
        {"compression": 6, "chunks": (1, 2, 2)},
    ],
)
def test_other_storage_is_left_to_h5py(options):
    with in_memory() as file:
        dataset = file.create_dataset("x", data=VALUES, **{"chunks": CHUNKS} | options)
        assert _inflated(dataset) is None
        np.testing.assert_array_equal(read_whole(dataset), VALUES)


def test_unwritten_and_unfiltered_chunks(tmp_path):
    with h5py.File(tmp_path / "granule", "w") as file:
        dataset = file.create_dataset("x", VALUES.shape, "f8", chunks=CHUNKS, compression=6, fillvalue=-9)
        dataset[32:] = VALUES[32:]
        assert (read_whole(dataset)[:32] == -9).all()
        dataset.id.write_direct_chunk((0, 0, 0), VALUES[:32].tobytes(), filter_mask=1)
    with h5py.File(tmp_path / "granule") as file:
        np.testing.assert_array_equal(read_whole(file["x"]), VALUES)


@pytest.mark.parametrize("damage", [lambda b: b[:-3], lambda b: b[:-1] + bytes([b[-1] ^ 1]), lambda b: b[100:]])
def test_a_damaged_chunk_is_an_error(damage):
    with in_memory() as file:
        dataset = file.create_dataset("x", data=VALUES, chunks=CHUNKS, compression=6)
        dataset.id.write_direct_chunk((0, 0, 0), damage(zlib.compress(VALUES[:32].tobytes())))
        with pytest.raises(OSError, match="read data"):
            read_whole(dataset)
