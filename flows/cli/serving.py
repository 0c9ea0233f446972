"""Schedule the deployed flows and run them, each in a process of its own."""

import asyncio
import logging
import re
import signal
from argparse import Namespace
from datetime import timedelta
from pathlib import Path
from typing import Any

from flows.cli.console import say
from rainlib.errors import UsageError
from rainlib.io import access
from rainlib.io.urls import public_url
from rainlib.pipeline.periods import origin_of
from rainlib.pipeline.run import check
from rainlib.settings import Settings

log = logging.getLogger("rainlib.serve")

MONTHLY_CRON = "30 1 5 * *"  # UTC; by the fifth, the look-back of `update` has left last month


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

    with prefect_server(arguments.port) as url:
        if has_blocks:
            with using_blocks(arguments.source_block, arguments.out_block):
                _check(arguments.config)
        asyncio.run(_run(arguments, url))
    log.info("Stopped")


def _check(config: str) -> None:
    settings = Settings.load(config)
    check(settings)
    with access.using(settings):
        origin_of(settings)


async def _run(arguments: Namespace, url: str) -> None:
    from prefect.client.orchestration import get_client
    from prefect.runner import Runner

    name = arguments.name or re.sub(r"[^\w.-]+", "-", Path(arguments.config).stem)
    runner = Runner(name=f"rainlib-{name}", limit=3, webserver=False)
    update, *_ = [await runner.aadd_deployment(deployment) for deployment in await _deployments(arguments, name)]
    async with get_client() as client:
        await client.create_flow_run_from_deployment(update)
    say(
        f"Serving on {public_url(url).removesuffix('/api')}, where each run has its log, summary and map.",
        f"update runs now and every {arguments.every:g} minutes, and monthly on the fifth. To backfill:",
        f"  PREFECT_API_URL={public_url(url)} prefect deployment run rainlib-backfill/{name}",
        "Ctrl-C stops it.",
    )
    signal.signal(signal.SIGINT, lambda *_: signal.raise_signal(signal.SIGTERM))  # which the runner takes as "stop"
    try:
        await runner.start()
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


async def _deployments(arguments: Namespace, name: str) -> list[Any]:
    from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
    from prefect.types.entrypoint import EntrypointType

    from flows.scheduled import backfill, monthly, update

    config = str(Path(arguments.config).absolute())
    given = {"settings": config, "source_block": arguments.source_block, "out_block": arguments.out_block}
    common: dict[str, Any] = {"name": name, "entrypoint_type": EntrypointType.MODULE_PATH, "paused": False}
    alone = ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW)
    return [
        await update.ato_deployment(
            interval=timedelta(minutes=arguments.every),
            parameters=given | {"look_back_hours": arguments.look_back},
            concurrency_limit=alone,
            **common,
        ),
        await monthly.ato_deployment(cron=MONTHLY_CRON, parameters=given, concurrency_limit=1, **common),
        await backfill.ato_deployment(parameters=given, concurrency_limit=1, **common),
    ]
