"""Schedule the deployed flows and run them, each in a process of its own."""

import asyncio
import logging
import re
import shlex
import signal
from argparse import Namespace
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import httpx

from flows.cli.console import say
from rainlib.errors import UsageError, public_url
from rainlib.io import access
from rainlib.pipeline.periods import origin_of
from rainlib.pipeline.run import check
from rainlib.settings import Settings

if TYPE_CHECKING:
    from flows.cli.server import Server
    from flows.ticks import Endings

log = logging.getLogger("rainlib.serve")

MONTHLY_CRON = "30 1 5 * *"  # UTC; by the fifth, the look-back of `update` has left last month
LOOK_SECONDS = 5  # between looks for runs that have ended


def serve(arguments: Namespace) -> None:
    """Refuse what no run could work with, then serve until a signal comes."""
    if not (0 < arguments.every <= 1e6 and 0 < arguments.look_back <= 1e6):
        raise UsageError("--every and --look-back must be above 0, and at most a million")
    if not 0 < arguments.port < 2**16:
        raise UsageError("--port must be from 1 to 65535")
    has_blocks = arguments.source_block or arguments.out_block
    if not has_blocks:
        _check(arguments.config)
    from flows.cli.server import prefect_server
    from flows.credentials import using_blocks

    with prefect_server(arguments.port) as server:
        if has_blocks:
            with using_blocks(arguments.source_block, arguments.out_block):
                _check(arguments.config)
        asyncio.run(_run(arguments, server))
    log.info("Stopped")


def _check(config: str) -> None:
    settings = Settings.load(config)
    check(settings)
    with access.using(settings):
        origin_of(settings)


async def _run(arguments: Namespace, server: "Server") -> None:
    """Each flow has a runner with room for one run. Unlike a slot on the server, that room goes with this process."""
    from prefect.client.orchestration import get_client
    from prefect.runner import Runner

    from flows.ticks import Endings, close_abandoned

    name = arguments.name or re.sub(r"[^\w.-]+", "-", Path(arguments.config).stem)
    runners, ids = [], {}
    for flow, deployment in (await _deployments(arguments, name)).items():
        runners.append(Runner(name=f"rainlib-{name}-{flow}", limit=1, webserver=False))
        ids[flow] = await runners[-1].aadd_deployment(deployment)
    endings = Endings(ids)
    for deployment_id in ids.values():
        close_abandoned(deployment_id)
    async with get_client() as client:
        await client.create_flow_run_from_deployment(ids["update"])
    _welcome(server, name, arguments.every)
    await _until_stopped(runners, endings)


async def _until_stopped(runners: list[Any], endings: "Endings") -> None:
    """Until a signal comes, or a runner gives up on its server."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    # The runs inherit this thread's deafness to Ctrl-C; their runners end them. The loop's older thread hears it.
    await asyncio.to_thread(_tell, endings)
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    tasks = [asyncio.create_task(runner.start()) for runner in runners]
    await asyncio.sleep(0)  # each runner takes SIGTERM for itself as it starts
    for one in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(one, stop.set)
    try:
        while not (stop.is_set() or any(task.done() for task in tasks)):
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), LOOK_SECONDS)
            await asyncio.to_thread(_tell, endings)
        await asyncio.gather(*map(_stop, runners, tasks))
        await asyncio.to_thread(_tell, endings)
    finally:
        for one in (signal.SIGINT, signal.SIGTERM):
            loop.remove_signal_handler(one)
            signal.signal(one, signal.default_int_handler)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})


async def _stop(runner: Any, task: asyncio.Task[None]) -> None:
    while not (runner.started or task.done()):
        await asyncio.sleep(0.1)
    if not task.done():
        await runner.astop()
    await task


def _tell(endings: "Endings") -> None:
    with suppress(httpx.HTTPError):  # they are told once the server answers again
        for line in endings.lines():
            say(line)


def _welcome(server: "Server", name: str, every: float) -> None:
    url = public_url(server.url)
    say(f"Serving on {url.removesuffix('/api')}, where each run has its log, summary and map.")
    variables = f"PREFECT_API_URL={shlex.quote(url)}"
    if server.login_file:
        say(f"Its pages ask for the login that is in {server.login_file}.")
        variables += f' PREFECT_API_AUTH_STRING="$(cat {shlex.quote(str(server.login_file))})"'
    elif server.login:
        say("Its login is the one in your Prefect settings, which other commands need as PREFECT_API_AUTH_STRING.")
    say(
        f"update runs now and every {every:g} minutes, and monthly on the fifth. To backfill:",
        f"  {variables} prefect deployment run {shlex.quote(f'rainlib-backfill/{name}')}",
        "Ctrl-C stops it.",
    )


async def _deployments(arguments: Namespace, name: str) -> dict[str, Any]:
    from prefect.types.entrypoint import EntrypointType

    from flows.scheduled import backfill, monthly, update

    config = str(Path(arguments.config).absolute())
    given = {"settings": config, "source_block": arguments.source_block, "out_block": arguments.out_block}
    common: dict[str, Any] = {"name": name, "entrypoint_type": EntrypointType.MODULE_PATH, "paused": False}
    recent = given | {"look_back_hours": arguments.look_back}
    return {
        "update": await update.ato_deployment(interval=timedelta(minutes=arguments.every), parameters=recent, **common),
        "monthly": await monthly.ato_deployment(cron=MONTHLY_CRON, parameters=given, **common),
        "backfill": await backfill.ato_deployment(parameters=given, **common),
    }
