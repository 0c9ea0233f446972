"""Keep the runs of a deployment in order on its server.

No deployment has a concurrency limit there: a slot whose holder was killed can stay taken for good. The root's claim
keeps runs apart, and whatever starts the runs limits their number.
"""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.context import FlowRunContext
from prefect.states import Cancelled, Crashed

from rainlib.io.text import printable

SKIPPED_STATE = "Skipped"
NEWEST = 25  # of one deployment's ended runs, looked at each time


def skip_covered_ticks() -> None:
    """Cancel the overdue ticks of this scheduled run's deployment, since it does their work."""
    context = FlowRunContext.get()
    run = context.flow_run if context else None
    if not (run and run.deployment_id and run.auto_scheduled):
        return
    due = {"before_": datetime.now(UTC)}
    with get_client(sync_client=True) as client:
        for tick in _runs(run.deployment_id, {"type": {"any_": ["SCHEDULED"]}}, expected_start_time=due):
            if tick.auto_scheduled and tick.id != run.id:
                client.set_flow_run_state(tick.id, Cancelled(name=SKIPPED_STATE, message="Another tick does its work"))


def close_abandoned(deployment: UUID) -> None:
    """Mark as crashed the runs that were left unfinished. Call it while nothing runs this deployment."""
    with get_client(sync_client=True) as client:
        for run in _runs(deployment, {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}):
            crashed: Any = Crashed(message="It was killed, or its machine stopped; what it left is still due")
            client.set_flow_run_state(run.id, crashed, force=True)


class Endings:
    """Tells of each run that ends from now on, once."""

    def __init__(self, deployments: dict[str, UUID]) -> None:
        self._deployments = deployments
        self._told: set[UUID] = set()
        self.lines()

    def lines(self) -> Sequence[str]:
        ended = [(flow, run) for flow, deployment in self._deployments.items() for run in _ended(deployment)]
        lines = [_line(flow, run) for flow, run in reversed(ended) if run.id not in self._told]
        self._told = {run.id for _, run in ended}
        return lines


def _ended(deployment: UUID) -> list[FlowRun]:
    """Skipped ticks are asked for apart, or many of them would hide the run that skipped them."""
    types = {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}
    return [
        run
        for names in ({"not_any_": [SKIPPED_STATE]}, {"any_": [SKIPPED_STATE]})
        for run in _runs(deployment, {"type": types, "name": names}, NEWEST)
    ]


def _line(flow: str, run: FlowRun) -> str:
    message = f": {run.state.message}" if run.state and run.state.message else ""
    tick = (run.expected_start_time or datetime.now(UTC)).astimezone(UTC)
    return printable(f"{tick:%Y-%m-%d %H:%M:%S} UTC {flow}: {run.state_name}{message}")


def _runs(deployment: UUID, state: dict[str, Any], limit: int | None = None, **more: Any) -> list[FlowRun]:
    """Newest first."""
    wanted = FlowRunFilter.model_validate({"deployment_id": {"any_": [deployment]}, "state": state, **more})
    with get_client(sync_client=True) as client:
        return client.read_flow_runs(flow_run_filter=wanted, sort=FlowRunSort.EXPECTED_START_TIME_DESC, limit=limit)
