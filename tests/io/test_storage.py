import errno
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import s3fs
from botocore.exceptions import NoCredentialsError

from rainlib.errors import (
    AccessError,
    BusyError,
    CredentialsError,
    MissingBucketError,
    MissingError,
    StoreError,
    public_url,
)
from rainlib.io import faults, storage
from rainlib.store.root import Root
from tests.support.servers import free_ports


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(storage, "FIRST_WAIT_S", 0.001)


@pytest.fixture(params=["local", "s3"])
def place(request, tmp_path):
    return str(tmp_path / "out") if request.param == "local" else request.getfixturevalue("bucket")


@pytest.fixture
def web():
    """A server's URL, and the list of statuses that it gives before it answers properly."""
    statuses = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(statuses.pop(0) if statuses else 200)
            self.end_headers()
            self.wfile.write(b"rain")

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield f"http://127.0.0.1:{server.server_port}", statuses
        server.shutdown()


def test_files_are_replaced_listed_and_removed(place):
    assert storage.list_names(place) == []
    storage.write_bytes(f"{place}/a", b"old")
    storage.write_bytes(f"{place}/a", b"newer")
    assert storage.read_bytes(f"{place}/a", 1, 3) == b"ew"
    assert storage.list_names(place) == ["a"]
    storage.remove(f"{place}/a")
    storage.remove(f"{place}/a")
    with pytest.raises(MissingError, match="no such file"):
        storage.read_bytes(f"{place}/a")


def test_only_the_first_creation_counts(place):
    def create(number):
        storage.create_bytes(f"{place}/a", b"%d" % number)
        return storage.read_bytes(f"{place}/a")

    with ThreadPoolExecutor(6) as pool:
        [winner] = set(pool.map(create, range(6))) - {b""}  # on disk a file is empty for a moment
    assert create(7) == winner


def test_passing_faults_are_retried(web):
    url, statuses = web
    statuses += [503, 429, 500]
    assert storage.read_bytes(f"{url}/a") == b"rain"


@pytest.mark.parametrize(
    ("error", "calls"),
    [(ConnectionResetError(), 8), (TimeoutError(), 8), (PermissionError(), 1), (OSError(errno.ENOSPC, "full"), 1)],
)
def test_retries_are_bounded_and_spare_lasting_faults(error, calls):
    made = []

    def fail():
        made.append(1)
        raise error

    with pytest.raises(AccessError, match=r"^/data/a: "):
        storage.with_retries(fail, "/data/a")
    assert len(made) == calls


@pytest.mark.parametrize(
    ("error", "passes"),
    [
        (ConnectionResetError("access was denied"), True),
        (OSError(errno.EIO, "the bucket does not exist"), True),
        (OSError(errno.ENOSPC, "full"), False),
        (PermissionError(), False),
        (FileNotFoundError(), False),
        (NoCredentialsError(), False),
    ],
)
def test_whether_a_fault_may_pass_depends_on_no_words_and_survives_pickling(error, passes):
    explained = faults.explain(error, "s3://rain/a")
    assert faults.may_pass(explained) == faults.may_pass(pickle.loads(pickle.dumps(explained))) == passes
    assert isinstance(explained, CredentialsError) == isinstance(error, NoCredentialsError)


def test_a_busy_root_may_pass_and_a_wrong_one_does_not():
    given = (BusyError(), TimeoutError(), StoreError(), KeyError())
    assert [faults.may_pass(error) for error in given] == [True, True, False, False]


def test_a_programming_error_is_not_disguised():
    with pytest.raises(KeyError):
        storage.with_retries(lambda: {}["a"], "/data/a")


def test_a_missing_bucket_is_named(s3):
    with pytest.raises(MissingBucketError, match="s3://absent/a: the bucket does not exist"):
        storage.read_bytes("s3://absent/a")


def test_an_unreachable_store_is_not_taken_for_an_empty_one(monkeypatch):
    [port] = free_ports(1)
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
    monkeypatch.setattr(s3fs.S3FileSystem, "cachable", False)
    with pytest.raises(AccessError, match=rf"s3://rain/out.*could not be reached.*{port}") as caught:
        Root("s3://rain/out").find()
    assert not isinstance(caught.value, MissingError)
    assert "testingtesting" not in str(caught.value)


@pytest.mark.parametrize("status", [400, 403, 404, 503])
def test_http_messages_hold_no_secret(web, status):
    url, statuses = web
    statuses += [status] * 2
    with pytest.raises(AccessError, match="/granule") as caught:
        storage.read_bytes(url.replace("://", "://me:hunter2@") + "/granule?Signature=hunter2", attempts=2)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("secret", ["hunter2", "hunter2/hunter2", "hunter2@hunter2"])
def test_s3_messages_hold_no_secret(s3, secret):
    with pytest.raises(AccessError, match="s3://rain/a") as caught:
        storage.read_bytes(f"s3://key:{secret}@rain/a")
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("url", ["http://127.0.0.1:80/a@b", "s3://rain/T03:00@x", "s3://rain/1C.?.HDF5", "/a:b@c"])
def test_a_url_without_secrets_is_shown_whole(url):
    assert public_url(url) == url


def test_an_unknown_protocol_is_named():
    with pytest.raises(AccessError, match="s4://rain"):
        storage.filesystem("s4://rain")
