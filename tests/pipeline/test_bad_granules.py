import h5py

from rainlib.store.root import Root
from tests.support.granules import write_granule


def test_each_bad_granule_is_named_with_its_cause_and_the_rest_completes(run, source, root):
    causes = ["empty", "login page", "truncated", "group S3 is missing", "valid time", "position in S2 is impossible"]
    paths = [write_granule(source, scans=4, orbit=orbit) for orbit in range(len(causes))]
    empty, login, cut, groupless, timeless, placeless = paths
    empty.write_bytes(b"")
    login.write_text("\n<!DOCTYPE html>\n<html><title>Earthdata Login</title></html>")
    cut.write_bytes(cut.read_bytes()[:9000])
    with h5py.File(groupless, "r+") as file:
        del file["S3"]
    with h5py.File(timeless, "r+") as file:
        file["S2/ScanTime/Month"][:] = 13
    with h5py.File(placeless, "r+") as file:
        file["S2/Latitude"][:] = 123.0
    expected = dict(zip(paths, causes, strict=True)) | {write_granule(source, scans=0, orbit=8): "no scans"}
    write_granule(source, scans=4, orbit=9)

    summary = run(algorithms="liu")

    assert summary.rejected.keys() == set(map(str, expected))
    for path, cause in expected.items():
        assert cause in summary.rejected[str(path)]
    month = Root(str(root)).ledger.month("2005-07").load()
    assert [window.scans for window in month.level2["trmm_tmi"].values()] == [4]
    assert list(month.products["merged_3h"]) == ["2005-07-25T00"]
