import numpy as np
import pytest

from rainlib.errors import InputError
from rainlib.readers.reference.granules import label_of, may_be_reference, read_reference


@pytest.mark.parametrize(
    ("pattern", "kind", "valid"), [("2A.TRMM.PR*", "radar", 0), ("2B*", "combined", 100), ("2A-CLIM*", "gprof", 100)]
)
def test_name_and_content_each_give_the_kind_of_a_real_granule(data, pattern, kind, valid):
    (path,) = (data / "pps").glob(pattern)
    reference, label = read_reference(path.read_bytes(), "renamed"), label_of(path.name)
    assert reference.attrs["kind"] == label.kind == kind
    assert int(reference["rain_rate"].count()) == valid
    assert label.start <= reference["scan_time"].min() < label.end < label.start + np.timedelta64(100, "m")


def test_other_and_damaged_files_are_refused_by_name(data):
    (level1,), (gprof,) = (data / "pps").glob("1C.TRMM*"), (data / "pps").glob("2A-CLIM*")
    assert not may_be_reference(level1.name)
    for content, reason in [
        (level1.read_bytes(), "not a granule"),
        (b"", "not a"),
        (gprof.read_bytes()[:900], "damaged"),
    ]:
        with pytest.raises(InputError, match=f"^x.h5: .*{reason}"):
            read_reference(content, "x.h5")
