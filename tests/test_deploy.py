"""What the image, Compose and Kubernetes files promise. Their schemas are checked by infra/check."""

import re
import tomllib
from pathlib import Path

import dask.config
import distributed
import httpx
import pytest
import yaml

from rainlib.pipeline.connect import ALLOCATOR
from rainlib.pipeline.run import check
from rainlib.settings import Settings
from tests.support.servers import QUIET_ENVIRONMENT

CHECKOUT = Path(__file__).parents[1]
INFRA = CHECKOUT / "infra"
DOCKERFILE = (CHECKOUT / "Dockerfile").read_text()
IMAGE_ENVIRONMENT = dict(re.findall(r"(?m)^(?:ENV|   ) ([A-Z_]+)=(\S+)", DOCKERFILE))
SERVICES = yaml.safe_load((INFRA / "compose.yaml").read_text())["services"]
MANIFESTS = sorted((INFRA / "kubernetes").glob("*.yaml"))
OBJECTS = [item for path in MANIFESTS for item in yaml.safe_load_all(path.read_text())]


def of_kind(kind):
    return [item for item in OBJECTS if item["kind"] == kind]


[CLUSTER], [WORKER] = of_kind("DaskCluster"), of_kind("Deployment")
PODS = [part["spec"] for part in (*CLUSTER["spec"].values(), WORKER["spec"]["template"])]
CONFIG_MAPS = {item["metadata"]["name"]: item["data"] for item in of_kind("ConfigMap")}


def test_the_image_is_pinned_and_warmed_by_its_own_user():
    [user] = re.findall(r"(?m)^USER (\d+)", DOCKERFILE)
    assert int(user) > 0
    assert {pod["securityContext"]["runAsUser"] for pod in PODS} == {int(user)}
    assert DOCKERFILE.index("NUMBA_CPU_NAME") < DOCKERFILE.index("\nUSER") < DOCKERFILE.index("warm_up()")
    installs = re.findall(r"pip install.*", DOCKERFILE)
    assert installs
    assert all("--constraint infra/constraints.txt" in line or "--no-deps" in line for line in installs)


def test_telemetry_and_the_profiler_are_off():
    for name in ("DO_NOT_TRACK", "PREFECT_SERVER_ANALYTICS_ENABLED", "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY"):
        assert IMAGE_ENVIRONMENT[name] == QUIET_ENVIRONMENT[name]
    assert "-master.telemetry=false" in SERVICES["s3"]["command"]
    config = dask.config.collect_env(IMAGE_ENVIRONMENT)
    assert dask.config.get("distributed.worker.profile.enabled", config=config) is False


def test_the_image_and_the_manual_give_the_allocator_settings_of_local_workers():
    manual = (CHECKOUT / "docs" / "clusters.md").read_text()
    assert {name: int(IMAGE_ENVIRONMENT[name]) for name in ALLOCATOR} == ALLOCATOR
    assert all(f"{name}={value}" in manual for name, value in ALLOCATOR.items())


def test_nothing_is_published_beyond_loopback():
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert ports
    assert all(port.startswith("127.0.0.1:") for port in ports)
    assert not any("network_mode" in service for service in SERVICES.values())
    assert CLUSTER["spec"]["scheduler"]["service"]["type"] == "ClusterIP"
    assert not of_kind("Service") + of_kind("Ingress")


def test_keys_are_asked_for_and_never_given():
    secret = re.compile("KEY|SECRET|PASSWORD|TOKEN|AUTH")
    variables = [pair for service in SERVICES.values() for pair in service.get("environment", {}).items()]
    keys = [value for name, value in variables if secret.search(name)]
    assert keys
    assert all(re.fullmatch(r"\$\{\w+:\?.*\}", value) for value in keys)
    assert not of_kind("Secret")
    assert not [name for data in (IMAGE_ENVIRONMENT, *CONFIG_MAPS.values()) for name in data if secret.search(name)]


def test_every_manifest_is_applied_and_no_container_can_gain_privileges():
    [kustomization] = of_kind("Kustomization")
    assert {*kustomization["resources"], "kustomization.yaml"} == {path.name for path in MANIFESTS}
    for pod in PODS:
        assert pod["securityContext"]["runAsNonRoot"]
        for container in pod["containers"] + pod.get("initContainers", []):
            assert container["image"] == kustomization["images"][0]["name"]
            assert container["securityContext"]["allowPrivilegeEscalation"] is False


@pytest.mark.parametrize(
    ("text", "scheduler"),
    [
        ((INFRA / "compose.toml").read_text(), SERVICES["dask-worker"]["command"][2]),
        (CONFIG_MAPS["rainlib-settings"]["rainlib.toml"], f"tcp://{CLUSTER['metadata']['name']}-scheduler:8786"),
    ],
    ids=["compose", "kubernetes"],
)
def test_the_settings_are_valid_and_name_the_scheduler(text, scheduler):
    settings = Settings.load(**tomllib.loads(text))
    check(settings)
    assert settings.scheduler == scheduler


def test_workers_find_their_settings_and_serve_the_pool_of_the_deployments():
    [pool] = {item["work_pool"]["name"] for item in yaml.safe_load((INFRA / "prefect.yaml").read_text())["deployments"]}
    [container], service = WORKER["spec"]["template"]["spec"]["containers"], SERVICES["prefect-worker"]
    for command in (container["args"], service["command"]):
        assert command[command.index("--pool") + 1] == pool
    assert service["volumes"][0].split(":")[1] == SERVICES["setup"]["environment"]["RAINLIB_CONFIG"]
    [name], [mount] = CONFIG_MAPS["rainlib-settings"], container["volumeMounts"]
    assert f"{mount['mountPath']}/{name}" == CONFIG_MAPS["rainlib-environment"]["RAINLIB_CONFIG"]


def test_no_run_holds_a_slot_that_a_kill_could_leave_taken_and_workers_limit_the_runs():
    deployments = yaml.safe_load((INFRA / "prefect.yaml").read_text())["deployments"]
    assert not [item["name"] for item in deployments if item.get("concurrency_limit")]
    [container] = WORKER["spec"]["template"]["spec"]["containers"]
    for command in (container["args"], SERVICES["prefect-worker"]["command"]):
        assert int(command[command.index("--limit") + 1]) == len(deployments)


def test_the_server_of_compose_has_a_login_that_its_clients_know():
    server = SERVICES["prefect"]["environment"]
    for name in ("setup", "prefect-worker"):
        assert SERVICES[name]["environment"]["PREFECT_API_AUTH_STRING"] == server["PREFECT_SERVER_API_AUTH_STRING"]
    assert "*" not in server["PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS"]


def test_the_operator_can_retire_a_worker_over_http():
    [container] = CLUSTER["spec"]["scheduler"]["spec"]["containers"]
    config = dask.config.collect_env({item["name"]: item["value"] for item in container["env"]})
    routes = "distributed.scheduler.http.routes"
    options = {"n_workers": 2, "processes": False, "host": "127.0.0.1", "protocol": "tcp://"}
    with (
        dask.config.set({routes: dask.config.get(routes, config=config)}),
        distributed.LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster,
        httpx.Client(base_url=f"http://127.0.0.1:{cluster.scheduler.http_server.port}", trust_env=False) as http,
    ):
        assert http.get(container["readinessProbe"]["httpGet"]["path"]).is_success
        assert len(http.post("/api/v1/retire_workers", json={"n": 1}, timeout=60).raise_for_status().json()) == 1


def test_the_image_can_compile_and_load_pyhdf_where_it_has_no_wheel():
    _, packages, final = DOCKERFILE.split("\nFROM ")
    assert packages.index("gcc libc6-dev libhdf4-dev") < packages.index("uv pip install")
    assert final.index("libhdf4-0") < final.index("import pyhdf.SD")
    assert "gcc" not in final
