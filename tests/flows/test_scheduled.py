import base64
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from markdown_it import MarkdownIt
from prefect import flow
from prefect.blocks.system import Secret
from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.schedules import IntervalSchedule
from prefect.flow_engine import run_flow
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.states import Running, Scheduled

from flows import attempts, ticks
from flows.artifacts import markdown
from flows.credentials import using_blocks
from flows.scheduled import backfill, monthly, update
from rainlib.errors import AccessError, BusyError, DeniedError, MissingError, RainlibError, StoreError, UsageError
from rainlib.io import access, storage
from rainlib.io.faults import may_pass
from rainlib.pipeline.periods import Bookmark, batches
from rainlib.pipeline.report import Summary
from rainlib.settings import Settings
from tests.support.commands import call
from tests.support.granules import write_granule


def ago(**span):
    return datetime.now(UTC).replace(tzinfo=None, hour=0, minute=10) - timedelta(**span)


def files(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def artifacts_of(state):
    with get_client(sync_client=True) as client:
        return {
            one.type: one.data for one in client.read_artifacts() if one.flow_run_id == state.state_details.flow_run_id
        }


@pytest.fixture
def server(prefect_api):
    with temporary_settings({PREFECT_API_URL: prefect_api}):
        yield


@pytest.fixture
def settings(tmp_path):
    (tmp_path / "in").mkdir()
    return Settings.load(
        sources=tmp_path / "in", out=tmp_path / "out", origin=ago(days=100), algorithms="liu", map={"resolution": 5}
    )


def test_update_makes_up_a_long_outage_and_then_writes_nothing(server, scheduler, settings, tmp_path):
    settings = settings.model_copy(update={"scheduler": scheduler})
    assert update(settings, return_state=True).message == "Nothing was due"
    Bookmark(settings, "update").move(ago(days=10))  # as the last tick before the outage left it
    write_granule(tmp_path / "in", start=ago(days=20))
    write_granule(tmp_path / "in", start=ago(days=8), rain=True)
    bad = write_granule(tmp_path / "in", start=ago(days=8, minutes=-30), orbit=2)
    bad.write_bytes(bad.read_bytes()[:3000])

    state = update(settings, look_back_hours=6, return_state=True)
    assert state.is_completed() and state.name == "InputRejected" and bad.name in state.message
    assert state.result().maps == 1
    shown = artifacts_of(state)
    assert bad.name in shown["markdown"]
    picture = base64.b64decode(shown["image"].removeprefix("data:image/png;base64,"))
    assert picture.startswith(b"\x89PNG")
    (tmp_path / "map.png").write_bytes(picture)

    before = files(tmp_path / "out")
    state = update(settings, look_back_hours=6, return_state=True)
    assert (state.name, state.result().granules) == ("Completed", 0)
    assert files(tmp_path / "out") == before


@pytest.mark.slow
def test_backfill_resumes_and_monthly_takes_in_late_granules(server, scheduler, tmp_path):
    config = tmp_path / "rain.toml"
    config.write_text(
        f'sources = "{tmp_path}/in"\nout = "{tmp_path}/out"\norigin = "2004"\nalgorithms = "liu"\n'
        f'scheduler = "{scheduler}"\nmap.resolution = 5\n'
    )
    for start in ("2004-03-05T00:10", "2005-07-25T00:10"):
        write_granule(tmp_path / "in", start=start, rain=True)
    assert backfill(config, end="2005", batch_months=12).windows == 1
    resumed = backfill(str(config), end="2006", batch_months=12)
    assert (resumed.granules, resumed.windows, resumed.months) == (2, 1, 1)
    write_granule(tmp_path / "in", start="2005-07-02T00:10")
    state = monthly(config, "2005-07", return_state=True)
    assert (state.result().windows, state.result().months) == (1, 1)
    (tmp_path / "month.png").write_bytes(base64.b64decode(artifacts_of(state)["image"].partition(",")[2]))
    assert monthly(config, return_state=True).message == "Nothing was due"
    with pytest.raises(RainlibError, match="no granule"):
        backfill(config, "2007", "2007-02")


def test_a_new_root_needs_an_origin(server, settings, tmp_path):
    with pytest.raises(UsageError, match="origin"):
        update(settings.model_copy(update={"origin": None}))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("fault", "tries"), [(BusyError("held"), 2), (DeniedError("denied"), 1)])
def test_only_passing_faults_are_retried_and_no_rejection_is_lost(server, settings, monkeypatch, fault, tries):
    calls = []

    def process(settings, monitor, may_be_empty):
        calls.append(Summary(out=settings.out, rejected={} if calls else {"bad.HDF5": "cut short"}))
        monitor.begin(calls[-1])
        if len(calls) == 1:
            raise fault
        return calls[-1]

    monkeypatch.setattr(attempts, "process", process)
    monkeypatch.setattr(attempts, "RETRY_DELAYS_S", [0.01])
    state = update(settings, return_state=True)
    assert (len(calls), state.name) == (tries, "InputRejected" if tries == 2 else "Failed")
    assert "bad.HDF5" in artifacts_of(state)["markdown"]


def test_lost_scans_need_a_look():
    summary = Summary(out="root", lost={"trmm_tmi 2005-07-25T00": "its granule is gone"})
    state = attempts.outcome(summary)
    assert state.name == "InputRejected" and "trmm_tmi 2005-07-25T00" in state.message
    assert "its granule is gone" in markdown(summary, (datetime(2005, 1, 1), datetime(2005, 1, 2)))


def test_overdue_ticks_are_skipped_killed_ones_are_closed_and_each_gets_one_line(server, prefect_api):
    tick = flow(lambda: ticks.skip_covered_ticks(), name="tick")
    start, day = datetime.now(UTC) - timedelta(days=2), timedelta(days=1)
    daily = DeploymentScheduleCreate(schedule=IntervalSchedule(interval=day, anchor_date=start + day / 2))
    with get_client(sync_client=True) as client:
        deployment = client.create_deployment(client.create_flow(tick), "ticks", schedules=[daily])
        endings = ticks.Endings({"update": deployment})
        outage = {"start_time": start.isoformat(), "min_runs": 3, "max_runs": 3}
        httpx.post(f"{prefect_api}/deployments/{deployment}/schedule", json=outage, trust_env=False).raise_for_status()
        scheduled = client.read_flow_runs(flow_run_filter=FlowRunFilter(deployment_id={"any_": [deployment]}))
        runs = sorted(scheduled, key=lambda run: run.expected_start_time)[:3]
        runs += [client.create_flow_run_from_deployment(deployment, state=one) for one in (Running(), Scheduled())]
        ticks.close_abandoned(deployment)
        run_flow(tick, runs[0])
        names = [client.read_flow_run(run.id).state_name for run in runs]
    assert names[:4] == ["Completed", "Skipped", "Scheduled", "Crashed"]
    assert names[4] in ("Scheduled", "Late")  # someone asked for this one
    lines = endings.lines()
    assert sorted(line.split(": ")[1] for line in lines) == ["Completed", "Crashed", "Skipped"]
    assert f"{start + day / 2:%Y-%m-%d %H:%M:%S} UTC update: Completed" in lines
    assert not endings.lines()


def test_which_faults_pass():
    def reset():
        raise ConnectionResetError

    with pytest.raises(AccessError) as caught:
        storage.with_retries(reset, "file", attempts=1)
    assert may_pass(caught.value)
    assert not any(map(may_pass, (UsageError(), StoreError(), MissingError(), KeyError())))
    for error, passes in {
        caught.value: True,
        DeniedError("no"): False,
        AccessError("access was denied.h5"): True,
    }.items():
        summary = Summary(out="root")
        summary.add_error(error)
        assert (summary.errors, summary.worth_retrying) == ([str(error)], passes)


def test_keys_come_from_a_block_and_are_never_shown(server):
    Secret(value={"key": "k", "secret": "hush"}).save("archive", overwrite=True)
    Secret(value="hush").save("word", overwrite=True)
    with using_blocks("archive", None):
        assert access.s3_options("s3://rain/in")["secret"] == "hush"
    for name, cause in (("word", "holds no S3 keys"), ("absent", "has no block")):
        with pytest.raises(UsageError, match=cause) as caught:
            using_blocks(None, name)
        assert "hush" not in str(caught.value)


def test_file_names_stay_text():
    name = "a\n```\n![x](y) <b>*c*</b> ````.HDF5"
    text = markdown(Summary(out="root", rejected={name: "bad"}), (datetime(2005, 1, 1), datetime(2005, 1, 2)))
    blocks = [token.content for token in MarkdownIt().parse(text) if token.type == "fence"]
    assert blocks[1:] == [name.replace("\n", "\\n") + ": bad\n"]


def test_batches_tile_the_period_at_month_starts():
    edges = [datetime(2003, 11, 20, 6), datetime(2004, 2, 1), datetime(2004, 5, 1), datetime(2004, 5, 9)]
    assert list(batches(edges[0], edges[-1], 3)) == [tuple(edges[i : i + 2]) for i in range(3)]
    assert not list(batches(edges[1], edges[0], 3))


def test_serve_refuses_at_once_what_no_run_could_do(tmp_path):
    config = tmp_path / "rain.toml"
    config.write_text(f'sources = "{tmp_path}"\nout = "{tmp_path}/out"\n')
    for options, cause in (((), "origin"), (("--every", "0"), "--every")):
        result = call("serve", "--config", config, *options)
        assert result.returncode == 2 and cause in result.stderr
