import os
import uuid

import fsspec
import pytest

from rainlib.archive.listing import list_files
from rainlib.errors import MissingError, UsageError
from rainlib.io import storage

ARCHIVE = ["2003/001/a.h5", "2003/002/b.h5", "2004/c.h5", "été [1]/d e.h5"]
NOT_SEARCHED = ["out/l2/trmm_tmi.zarr/lat/c/0", "out/ledger/2003", ".git/objects/ab"]


@pytest.fixture(params=["disk", "memory"])
def root(request, tmp_path):
    url = str(tmp_path) if request.param == "disk" else f"memory://{uuid.uuid4().hex}"
    for name in ARCHIVE + NOT_SEARCHED:
        storage.write_bytes(f"{url}/{name}", name.encode())
    yield url
    fs, path = fsspec.core.url_to_fs(url)
    fs.rm(path, recursive=True)


def contents(source):
    """Each file holds its own name, so this also shows that every URL can be opened."""
    return sorted({storage.read_bytes(entry.url).decode() for entry in list_files(source)})


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("", ARCHIVE),
        ("2003/", ARCHIVE[:2]),
        ("2004/c.h5", ARCHIVE[2:3]),
        ("200?", ARCHIVE[:3]),
        ("*/*/b.*", ARCHIVE[1:2]),
        ("**", ARCHIVE),
        ("été [1]", ARCHIVE[3:]),
        ("2003/*.nc", []),
    ],
)
def test_files_folders_and_globs(root, source, expected):
    assert contents(f"{root}/{source}") == expected


@pytest.mark.parametrize("source", ["2005", "2005/*.h5", "2004/z.h5"])
def test_a_missing_source_is_named(root, source):
    with pytest.raises(MissingError, match=source[:4]):
        contents(f"{root}/{source}")


def test_a_second_listing_sees_a_new_file(root):
    assert len(contents(root)) == 4
    storage.write_bytes(f"{root}/2004/late.h5", b"late")
    assert "late" in contents(root)


def test_a_blank_source_is_not_the_working_folder():
    with pytest.raises(UsageError):
        contents("")


def test_the_tag_follows_a_change_of_the_same_size(tmp_path):
    (tmp_path / "a").write_bytes(b"123")
    [before] = list_files(str(tmp_path))
    os.utime(tmp_path / "a", (1, 1))
    [after] = list_files(str(tmp_path))
    assert before.size == after.size == 3
    assert before.tag != after.tag


def test_links_are_followed_once_and_urls_are_absolute(tmp_path, monkeypatch):
    storage.write_bytes(f"{tmp_path}/disk/a.h5", b"a")
    (tmp_path / "in").mkdir()
    for name, target in {"one": "../disk", "two": "../disk", "up": ".", "gone": "nowhere", "loop": "loop"}.items():
        (tmp_path / "in" / name).symlink_to(target)
    monkeypatch.chdir(tmp_path)
    assert [entry.url for entry in list_files("in")] == [str(tmp_path.resolve() / "disk" / "a.h5")]
