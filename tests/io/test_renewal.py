"""Keys that expire while they are in use. The proxy refuses the old ones; the server knows only the new."""

import json
import sys
from functools import partial

import numpy as np
import pytest
import zarr
from prefect.blocks.system import Secret
from prefect.settings import PREFECT_API_URL, temporary_settings

from flows.credentials import using_blocks
from rainlib import Settings
from rainlib.errors import ExpiredError
from rainlib.io import access, storage
from rainlib.pipeline.cluster import Cluster
from rainlib.store.steps import zarr_store
from tests.support.proxy import s3_proxy

SECRET = "testingtesting"


@pytest.fixture
def proxy(s3):
    with s3_proxy() as proxy:
        proxy.expired.add("old")
        yield proxy


@pytest.fixture(params=["environment", "file", "profile", "process"])
def set_key(request, proxy, monkeypatch, tmp_path):
    """Puts an access key in one link of the AWS chain."""
    link, file = request.param, tmp_path / "keys"
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "none" if link == "process" else file))
    if link == "process":
        (tmp_path / "config").write_text(f"[default]\ncredential_process = {sys.executable} -S {file}")

    def write(key):
        if link == "environment":
            monkeypatch.setenv("AWS_ACCESS_KEY_ID", key)
        elif link == "process":
            file.write_text(f"print({json.dumps({'Version': 1, 'AccessKeyId': key, 'SecretAccessKey': SECRET})!r})")
        else:
            section = "lab" if link == "profile" else "default"
            file.write_text(f"[{section}]\naws_access_key_id = {key}\naws_secret_access_key = {SECRET}")

    side = proxy.settings["source_access"] | ({"profile": "lab"} if link == "profile" else {})
    with access.using(Settings.load(source_access=side)):
        yield write


def test_the_chain_is_read_again_also_for_an_open_store(set_key, bucket, s3, tmp_path):
    zarr.create_array(tmp_path / "a.zarr", data=np.arange(4))
    s3.put(str(tmp_path / "a.zarr"), f"{bucket}/a.zarr", recursive=True)
    set_key("old")
    store = zarr_store(f"{bucket}/a.zarr", read_only=True)
    for reach in (partial(zarr.open_array, store), partial(storage.list_names, bucket)):
        with pytest.raises(ExpiredError, match="the credentials have expired; renew them"):
            storage.with_retries(reach, bucket)
    set_key("testing")
    assert zarr.open_array(store)[:].tolist() == [0, 1, 2, 3]
    assert storage.list_names(bucket) == ["a.zarr"]


def test_a_block_is_read_again_by_the_client_and_by_workers(proxy, bucket, scheduler, prefect_api, s3):
    settings = Settings.load(out=bucket, scheduler=scheduler, **proxy.settings)
    write = partial(storage.write_bytes, data=b"rain")
    with temporary_settings({PREFECT_API_URL: prefect_api}):
        Secret(value={"key": "old", "secret": SECRET}).save("hourly", overwrite=True)
        with using_blocks(None, "hourly"), access.using(settings), Cluster(settings) as cluster:
            with pytest.raises(ExpiredError):
                write(f"{bucket}/client")
            Secret(value={"key": "testing", "secret": SECRET}).save("hourly", overwrite=True)
            write(f"{bucket}/client")
            cluster.map(write, [f"{bucket}/worker"])
    assert storage.list_names(bucket) == ["client", "worker"]
    assert [fault for _, path, fault in proxy.requests if path.endswith("worker")] == ["expired", None]


def test_keys_that_are_always_new_and_always_refused_end_in_an_error(proxy, bucket):
    secrets = map(str, range(100))
    renewed = access.using_renewed_keys(lambda: access.Keys(key="old", secret=next(secrets)), None)
    with renewed, access.using(Settings.load(**proxy.settings)), pytest.raises(ExpiredError):
        storage.write_bytes(f"{bucket}/a", b"rain")
    assert len(proxy.requests) == 3
