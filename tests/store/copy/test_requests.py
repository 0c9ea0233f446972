"""What reading costs someone who has only xarray."""

import pytest

from rainlib.store.copy.root import copy_root
from tests.support.decade import WRITTEN, YEAR, addresses, write_decade
from tests.support.plain_reader import read
from tests.support.proxy import s3_proxy

MOST_REQUESTS = 20


@pytest.mark.parametrize(
    ("layout", "selection", "count"),
    [("steps", {"time": str(WRITTEN[0])}, 24 * 72), ("series", {"time": YEAR, "lat": 2.5, "lon": 2.5}, 12)],
)
def test_a_map_or_a_year_at_a_point_takes_few_requests(tmp_path, bucket, layout, selection, count):
    write_decade(tmp_path, resolution=5)
    copy_root(tmp_path, bucket, layout=layout)
    with s3_proxy() as proxy:
        for address in addresses(f"{bucket}/merged_3h.zarr", proxy).values():
            proxy.requests.clear()
            assert read(**address, selection=selection)["count"] == count
            assert 0 < len(proxy.requests) <= MOST_REQUESTS
