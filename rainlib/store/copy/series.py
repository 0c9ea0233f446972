"""Turn maps, stored a step at a time, into tiles that hold many steps.

Each map is read once. Its tiles wait, compressed, in a temporary file until a run of steps has been read.
"""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby, product
from typing import IO, Any

import numpy as np
from numcodecs import Zstd

STEPS = 1464  # half a leap year, so any year lies in at most three chunks
CHUNK_CELLS = 10
TILE_CELLS = 100  # a shard: 59 MB of float32 before compression

Corner = tuple[int, int]
Piece = tuple[int, int, int]  # a step, and the offset and size of its tile in the temporary file

_CODEC = Zstd(level=1)


def series_chunks(shape: tuple[int, ...]) -> dict[str, tuple[int, ...]]:
    """The chunks and shards of a variable on time, lat and lon."""
    steps = min(STEPS, shape[0])
    tile = [min(TILE_CELLS, -(-size // CHUNK_CELLS) * CHUNK_CELLS) for size in shape[1:]]
    return {"chunks": (steps, CHUNK_CELLS, CHUNK_CELLS), "shards": (steps, *tile)}


def tiles(
    read: Callable[[int], np.ndarray], steps: Iterable[int], shape: tuple[int, ...], fill: np.generic
) -> Iterator[tuple[Any, np.ndarray]]:
    """The place and values of each shard that holds anything, from the maps of these ascending steps."""
    for block, members in groupby(steps, lambda step: step // STEPS):
        first, last = block * STEPS, min((block + 1) * STEPS, shape[0])
        with tempfile.TemporaryFile() as spool:
            pieces: dict[Corner, list[Piece]] = defaultdict(list)
            for step in members:
                for corner, content in _split(read(step), fill):
                    pieces[corner].append((step - first, spool.tell(), spool.write(content)))
            for (row, column), found in pieces.items():
                rows, columns = min(TILE_CELLS, shape[1] - row), min(TILE_CELLS, shape[2] - column)
                place = np.s_[first:last, row : row + rows, column : column + columns]
                yield place, _join(spool, found, np.full((last - first, rows, columns), fill))


def _split(values: np.ndarray, fill: np.generic) -> Iterator[tuple[Corner, bytes]]:
    blank = np.isnan(values) if np.isnan(fill) else values == fill
    for row, column in product(range(0, values.shape[0], TILE_CELLS), range(0, values.shape[1], TILE_CELLS)):
        tile = np.s_[row : row + TILE_CELLS, column : column + TILE_CELLS]
        if not blank[tile].all():
            yield (row, column), _CODEC.encode(values[tile].tobytes())


def _join(spool: IO[bytes], pieces: list[Piece], tile: np.ndarray) -> np.ndarray:
    for step, offset, size in pieces:
        spool.seek(offset)
        _CODEC.decode(spool.read(size), out=tile[step])
    return tile
