"""Names that are not UTF-8."""

import os
from pathlib import Path

from hypothesis import example, given
from hypothesis import strategies as st

from rainlib import open_archive, open_product
from rainlib.archive.listing import list_files
from rainlib.errors import as_text
from rainlib.io import storage
from rainlib.io.text import printable
from rainlib.io.urls import from_system, to_system
from tests.support.commands import call
from tests.support.granules import write_granule

CAFE = os.fsdecode(b"caf\xe9")


@given(st.binary())
@example("\U0010fee9".encode())
def test_any_name_becomes_valid_text_and_comes_back(name):
    text = from_system(os.fsdecode(name)).encode().decode()
    assert os.fsencode(to_system(as_text(text))) == name


def test_ordinary_names_keep_their_urls_and_all_are_read(tmp_path):
    ordinary = ["café", "caf%E9", "caf\\xe9"]
    for name in [*ordinary, CAFE]:
        (tmp_path / name).write_bytes(os.fsencode(name))
    found = {storage.read_bytes(entry.url): entry.url for entry in list_files(str(tmp_path))}
    assert [found[name.encode()] for name in ordinary] == [f"{tmp_path}/{name}" for name in ordinary]
    assert printable(found[b"caf\xe9"]) == f"{tmp_path}/caf\\xe9"


def test_a_run_takes_them_in_granules_folders_sources_and_roots(tmp_path, run_command):
    source, out = tmp_path / f"in-{CAFE}", tmp_path / f"out-{CAFE}"
    (source / CAFE).mkdir(parents=True)
    Path(write_granule(tmp_path, scans=10)).rename(source / CAFE / f"{CAFE}.HDF5")
    (source / f"bad-{CAFE}.HDF5").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(100))
    arguments = [source, "--out", out, "--algorithms", "liu", "--products", "l2"]
    first = run_command(*arguments)
    assert first.returncode == 1, first.stderr
    assert "bad-caf\\xe9.HDF5" in first.stderr
    second = run_command(*arguments)
    assert second.returncode == 0, second.stderr
    assert "nothing" in second.stdout.lower()
    assert set(tmp_path.iterdir()) == {source, out}
    assert open_product(out, "l2/trmm_tmi")["lat"].count() > 0
    assert open_archive(f"{source}/{CAFE}/*.HDF5")["tb"].count() > 0
    assert call("status", out).returncode == 0
    assert call("retrieve", source / CAFE / f"{CAFE}.HDF5", "-o", out / "a.nc", "--algorithms", "liu").returncode == 0
