import base64
import traceback
from functools import partial
from pathlib import Path

import httpx
import pytest

from rainlib import Settings, open_archive
from rainlib.errors import AccessError, public_text, public_url
from rainlib.io import access, storage
from tests.io.test_access import Files, serving
from tests.support.commands import call
from tests.support.granules import write_granule

TOKEN = "hunter2"
LOGIN = "Basic " + base64.b64encode(f"{TOKEN}:".encode()).decode()
FORMS = [
    "http://{token}@{host}",
    "http://{token}@{host}/{name}",
    "simplecache::http://{token}@{host}/{name}",
    "simplecache::http://{host}/{name}?X-Amz-Signature={token}",
]


@pytest.fixture
def parts(tmp_path):
    """What fills ``FORMS``, for a server that wants the token."""

    def refuse(request):
        return TOKEN not in request.path and request.headers["Authorization"] != LOGIN and request.answer(403)

    (folder := tmp_path / "site").mkdir()
    name = Path(write_granule(folder, scans=10)).name
    with serving(partial(Files, {"ranges": True, "instead": refuse}, directory=folder)) as url:
        yield {"token": TOKEN, "host": url.removeprefix("http://"), "name": name}


@pytest.mark.parametrize(
    ("url", "public"),
    [
        ("https://hunter2@host/a@b", "https://host/a@b"),
        ("zip://a.h5::https://hunter2@host/a.zip?sig=hunter2", "zip://a.h5::https://host/a.zip"),
        ("tls://me:hunter2@host:8786", "tls://host:8786"),
        ("abfs://container@account/a?.h5", "abfs://container@account/a?.h5"),
    ],
)
def test_public_forms(url, public):
    assert public_url(url) == public
    assert public_text(f"no answer from '{url}': try {url}.") == f"no answer from '{public}': try {public}."


@pytest.mark.parametrize("form", FORMS)
def test_a_source_with_a_secret_is_opened(parts, form):
    swath = open_archive(form.format(**parts))
    assert swath["tb"].count() > 0
    assert TOKEN not in f"{swath.attrs} {swath.encoding}"


@pytest.mark.parametrize(("form", "in_file"), [(FORMS[0], True), (FORMS[3], False)])
def test_a_run_uses_a_secret_and_keeps_it_nowhere(parts, form, in_file, tmp_path, run_command, prefect_api):
    source, config, out = form.format(**parts), tmp_path / "rain.toml", tmp_path / "out"
    config.write_text(f'algorithms = "liu"\nproducts = "l2"\nsources = {[source] if in_file else []}')
    result = run_command(*([] if in_file else [source]), "--out", out, "--config", config, "--debug")
    assert result.returncode == 0, result.stderr
    stored = "".join(path.read_text() for path in out.rglob("*.json"))
    told = [httpx.post(f"{prefect_api}/{kind}/filter", json={}, trust_env=False).text for kind in ("flow_runs", "logs")]
    assert parts["name"] in stored
    assert parts["host"] in told[0]
    assert TOKEN not in "".join([stored, *told, result.stdout, result.stderr])


@pytest.mark.parametrize("form", FORMS[1:])
def test_no_error_or_traceback_shows_a_secret(parts, form, tmp_path):
    url = form.format(**parts | {"name": "absent.h5"})
    with pytest.raises(AccessError, match=r"absent\.h5") as caught:
        storage.read_bytes(url)
    assert TOKEN not in "".join(traceback.format_exception(caught.value))
    for command in (["retrieve", url, "-o", tmp_path / "a.nc"], ["status", url]):
        result = call(*command, "--debug")
        assert result.returncode == 2
        assert TOKEN not in result.stdout + result.stderr


def test_a_signature_in_a_librarys_message_is_hidden():
    def fail():
        raise PermissionError(f"GET /a?X-Amz-Signature={TOKEN}&b=1 was refused")

    with pytest.raises(AccessError, match="was refused") as caught:
        storage.with_retries(fail, "s3://rain/a")
    assert TOKEN not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    "values",
    [
        {"ancillary": f"https://{TOKEN}@host/era5.zarr", "out": f"simplecache::https://host/a?sig={TOKEN}"},
        {"scheduler": f"tcp://me:{TOKEN}@host:8786"},
        {"scheduler": f"me:{TOKEN}@host:8786"},
        {"cluster": {"type": "a.B", "arguments": {"env": {"AWS_SECRET_ACCESS_KEY": TOKEN}, "cores": 2}}},
        {"cluster": {"type": "a.B", "arguments": {"prologue": [f"export TOKEN={TOKEN}", f"https://{TOKEN}@host"]}}},
        {"cluster": {"type": "a.B", "arguments": {"env": [{"name": "PASSWORD", "value": TOKEN}]}}},
    ],
)
def test_settings_show_no_secret(values):
    settings = Settings.load(**values)
    assert TOKEN not in f"{settings} {settings!r} {settings.model_dump_json()}"
    assert settings.cluster.arguments == values.get("cluster", {}).get("arguments", {})


def test_each_request_gets_the_secret_of_its_own_source():
    sources, scheduler = ["https://one@host/a", "https://two@host/b"], "wss://me:word@proxy:443"
    settings = Settings.load(sources=sources, scheduler=scheduler)
    with access.using(settings):
        assert access.revealed("https://host/b/x") == "https://two@host/b/x"
        assert access.revealed("https://host/a/x") == "https://one@host/a/x"
        assert access.revealed("https://host.org/a") == "https://host.org/a"
        assert access.revealed(settings.scheduler) == scheduler
