import json
import pickle
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from http.server import BaseHTTPRequestHandler, SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import pytest

from rainlib import Settings, open_archive, open_product
from rainlib.archive.catalogue import scan_archive
from rainlib.errors import DeniedError, ExpiredError, MissingBucketError, UsageError
from rainlib.io import access, storage
from rainlib.pipeline.cluster import Cluster
from rainlib.pipeline.run import process
from rainlib.store.claim import Claim
from rainlib.store.root import Root
from tests.support.commands import call
from tests.support.granules import write_granule

GOOD = access.Keys(key="testing", secret="testingtesting")
WRONG = access.Keys(key="nobody", secret="hunter2")
SMALL = {"algorithms": "liu", "map": {"resolution": 5}}


@contextmanager
def serving(handler):
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


class Files(SimpleHTTPRequestHandler):
    """Serves a folder. ``state`` turns on ranges, and may hold a function that answers in its place."""

    def __init__(self, state, *arguments, **options):
        self.state = state
        super().__init__(*arguments, **options)

    def log_message(self, *_):
        pass

    def answer(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(body)}).items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(body)
        return True

    def do_GET(self):
        if self.state.get("instead", lambda _: False)(self):
            return
        path, span = Path(self.translate_path(self.path)), re.match(r"bytes=(\d+)-(\d*)", self.headers["Range"] or "")
        if not (self.state["ranges"] and span and path.is_file()):
            super().do_GET()
            return
        content = path.read_bytes()
        first, last = int(span[1]), min(int(span[2] or len(content)), len(content) - 1)
        self.answer(206, content[first : last + 1], Content_Range=f"bytes {first}-{last}/{len(content)}", ETag='"1"')


@pytest.fixture
def site(tmp_path):
    (folder := tmp_path / "site").mkdir()
    state = {"ranges": True}
    with serving(partial(Files, state, directory=folder)) as url:
        yield url, folder, state


class ExpiredS3(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.send_response(400)
        self.end_headers()

    def do_GET(self):
        self.do_HEAD()
        self.wfile.write(b"<Error><Code>ExpiredToken</Code><Message>The token is too old.</Message></Error>")


@pytest.mark.parametrize(
    "values",
    [
        {"out_access": {"secret": "hunter2"}},
        {"out_access": {"endpoint": "http://me:hunter2@127.0.0.1"}},
        {"source_access": {"anonymous": True, "requester_pays": True}},
        {"sources": "http://127.0.0.1/a?Signature=hunter2"},
    ],
)
def test_secrets_and_contradictions_are_refused_as_settings(values):
    with pytest.raises(UsageError) as caught:
        Settings.load(**values)
    assert "hunter2" not in str(caught.value)


def test_each_side_has_its_own_options_and_other_threads_have_none():
    source = {"profile": "theirs", "region": "us-west-2", "requester_pays": True}
    with access.using(Settings.load(out="s3://b/out/", source_access=source, out_access={"anonymous": True})):
        assert access.s3_options("s3://b/out") == access.s3_options("s3a://b/out/l2") == {"anon": True}
        fs, _ = storage.filesystem("s3://b/outer")
        assert (fs.kwargs["profile"], fs.client_kwargs["region_name"]) == ("theirs", "us-west-2")
        assert fs.req_kw == {"RequestPayer": "requester"}
        with ThreadPoolExecutor(1) as pool:
            assert pool.submit(access.s3_options, "s3://b/out").result() == {}
    assert access.s3_options("s3://b/out") == {}


def test_keys_are_never_shown():
    with access.using_keys(WRONG, WRONG):
        assert "hunter2" not in f"{WRONG} {WRONG!r} {WRONG.model_dump_json()} {vars(access.WithAccess(print))}"


def test_tasks_have_the_access_of_their_run_and_leave_none_behind(bucket, scheduler):
    urls, write = [f"{bucket}/{n}" for n in range(4)], partial(storage.write_bytes, data=b"rain")
    settings = Settings.load(out=bucket, scheduler=scheduler, out_access={"anonymous": True})
    with Cluster(settings) as cluster:
        with access.using(settings), pytest.raises(DeniedError, match=r"access was denied.*out_access"):
            cluster.map(write, urls)
        cluster.map(write, urls)
    assert len(storage.list_names(bucket)) == 4


def test_the_heartbeat_has_the_access_of_its_run(bucket, monkeypatch):
    seen = []
    monkeypatch.setattr(storage, "write_bytes", lambda url, *_, **__: seen.append(access.s3_options(url)))
    with access.using(None, bucket), access.using_keys(out=GOOD), Claim(bucket, 0, lease_s=0.2):
        for _ in range(1000):
            time.sleep(0 if seen else 0.02)
    assert seen[0]["key"] == "testing"


def test_a_public_archive_fills_a_private_root(s3, bucket, scheduler, tmp_path):
    granule = Path(write_granule(tmp_path, scans=10))
    s3.put(str(granule), f"{bucket}/in/{granule.name}")
    out, public = f"{bucket}/out", {"anonymous": True}
    given = {"sources": f"{bucket}/in", "out": out, "scheduler": scheduler, "source_access": public, **SMALL}
    with access.using_keys(out=GOOD):
        assert not process(Settings.load(**given, out_access=public)).errors
    assert not process(Settings.load(**given)).due
    assert not [path for path in s3.find(out) if path.endswith(".json") and b"testing" in s3.cat(path)]
    settings = Settings.load(source_access=public, out_access=public)
    assert open_product(out, "l2/trmm_tmi", settings=settings)["lat"].count() > 0
    with access.using_keys(source=GOOD):
        swath = pickle.loads(pickle.dumps(open_archive(f"{bucket}/in", settings=settings)))
    with access.using_keys(source=WRONG):
        assert swath["tb"].count().compute(scheduler="synchronous") > 0
        with pytest.raises(DeniedError, match="source_access"):
            open_archive(f"{bucket}/in")


@pytest.mark.parametrize("reach", [open_archive, open_product, lambda url: Root(url).find()])
def test_a_missing_bucket_is_named(s3, reach):
    with pytest.raises(MissingBucketError, match=r"s3://absent/x.*the bucket does not exist"):
        reach("s3://absent/x")


@pytest.mark.parametrize("reach", [open_archive, open_product, storage.read_bytes, lambda url: Root(url).find()])
def test_expired_credentials_are_named(reach):
    with serving(ExpiredS3) as url:
        settings = Settings.load(source_access={"endpoint": url}, out_access={"endpoint": url})
        with access.using(settings), pytest.raises(ExpiredError, match="credentials have expired"):
            reach("s3://rain/x")


@pytest.mark.parametrize(
    ("side", "command"),
    [
        ("out", "status s3://rain/x"),
        ("out", "plot s3://rain/x -o {}/a.png"),
        ("out", "validate s3://rain/x --against {}"),
        ("source", "retrieve s3://rain/x -o {}/a.nc"),
        ("source", "calibrate best s3://rain/x --sensor gmi -o {}/a.json"),
        ("source", "calibrate thresholds s3://rain/x -o {}/a.nc"),
    ],
)
def test_commands_take_access_from_the_config(side, command, tmp_path):
    with serving(ExpiredS3) as url:
        (tmp_path / "a.toml").write_text(f"[{side}_access]\nendpoint = {json.dumps(url)}")
        result = call(*(word.format(tmp_path) for word in command.split()), "--config", tmp_path / "a.toml")
    assert result.returncode != 0
    assert "credentials have expired" in result.stderr


@pytest.mark.parametrize("ranges", [True, False])
def test_an_index_and_a_single_file_are_read(site, ranges):
    url, folder, state = site
    state["ranges"] = ranges
    (day := folder / "2005" / "día 1").mkdir(parents=True)
    named = Path(write_granule(folder, scans=10))
    write_granule(day, scans=10, start="2005-07-25T06:10:00", orbit=2, name="renamed.h5")
    (folder / "dead.HDF5").symlink_to("nowhere")
    assert open_archive(url)["tb"].equals(open_archive(folder)["tb"])
    assert open_archive(f"{url}/{named.name}")["tb"].equals(open_archive(named)["tb"])
    assert open_archive(f"{url}/*.HDF5").sizes["time"] == open_archive(f"{url}/2005").sizes["time"] == 1
    assert storage.read_bytes(f"{url}/{named.name}", 1, 4) == b"HDF"
    assert all(granule.tag for granule in scan_archive([url], None, None, None).granules)


def test_a_signature_is_used_but_not_kept_and_its_expiry_rejects_nothing(site, tmp_path, scheduler):
    url, folder, state = site
    url = f"{url}/{Path(write_granule(folder, scans=10)).name}"

    def run(signature):
        with access.hiding_signatures([f"{url}?sig={signature}"]) as sources:
            settings = Settings.load(sources=sources, out=tmp_path / "out", scheduler=scheduler, **SMALL)
            return process(settings)

    state["instead"] = lambda request: not request.headers["Range"] and request.answer(403, b"Request has expired")
    summary = run("hunter2")
    assert (summary.rejected, summary.errors) == (
        {},
        [f"{url}: the credentials have expired; renew them and run again"],
    )
    state["instead"] = lambda request: "sig=hunter2%2F" not in request.path and request.answer(403)
    summary = run("hunter2%2Fa")
    assert (summary.due, summary.errors) == ({"trmm_tmi": 1}, [])
    assert not run("hunter2%2Fb").due
    assert not [path for path in (tmp_path / "out").rglob("*.json") if "hunter2" in path.read_text()]


def test_a_signature_is_no_flow_parameter(site, tmp_path, run_command, prefect_api):
    url, folder, state = site
    url = f"{url}/{Path(write_granule(folder, scans=10)).name}"
    state["instead"] = lambda request: "sig=hunter2" not in request.path and request.answer(403)
    result = run_command(f"{url}?sig=hunter2", "--out", tmp_path / "out", "--dry-run")
    assert result.returncode == 0, result.stderr
    runs = httpx.post(f"{prefect_api}/flow_runs/filter", json={}, trust_env=False).text
    assert url in runs
    assert "hunter2" not in runs + result.stdout + result.stderr


def test_a_denial_while_a_file_is_identified_is_no_rejection(site):
    url, folder, state = site
    write_granule(folder, scans=10, name="renamed.h5")
    state["instead"] = lambda request: request.headers["Range"] != "bytes=0-0" and request.answer(403)
    with pytest.raises(DeniedError):
        scan_archive([f"{url}/renamed.h5"], None, None, None)


def test_a_redirection_to_a_login_is_a_denial(site):
    url, folder, state = site
    (folder / "login.html").write_text("<html>Log in</html>")
    state["instead"] = lambda request: "login" not in request.path and request.answer(302, Location="/login.html")
    with pytest.raises(DeniedError, match="login"):
        storage.read_bytes(f"{url}/a.HDF5")
