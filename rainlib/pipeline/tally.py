"""Enter what became of each window in the run's summary, and tell the monitor of the progress."""

from collections import Counter
from dataclasses import dataclass, field

from rainlib.pipeline.level2 import Outcome
from rainlib.pipeline.plan import WindowJob
from rainlib.pipeline.report import Monitor, Summary
from rainlib.readers.identity import is_companion
from rainlib.store.ledger import LOST
from rainlib.windows import label

IDLE_COMPANION = "its 23 and 31 GHz are missing, lie beside no AMSU-B or MHS pixel, or repeat a preferred file's"


@dataclass
class Tally:
    summary: Summary
    monitor: Monitor
    _done: Counter[str] = field(default_factory=Counter)
    _paired: set[str] = field(default_factory=set)  # URLs of the companions that some window uses

    def window(self, job: WindowJob, outcome: Outcome) -> None:
        if outcome.error:
            self.summary.add_error(outcome.error)
        known = {item.key for item in (*job.previous.inputs, *(job.previous.ancillary or ())) if item.rejected}
        for item in (*outcome.record.inputs, *(outcome.record.ancillary or ())):
            if item.rejected and item.key not in known:
                self.summary.rejected[item.url] = item.rejected
        name, record = f"{job.platform} {label(job.window)}", outcome.record
        if record.kept and not outcome.error:
            self.summary.kept[name] = record.kept
        if set(record.lost or ()) - set(job.previous.lost or ()):
            self.summary.lost[name] = LOST
        if job.found is not None and job.found != job.previous.revision:
            note = f"Ledger: the record of {label(job.window)[:7]} lacked windows, and was rebuilt from the stores"
            if note not in self.summary.notes:
                self.summary.notes.append(note)
        self._report_companions(job, outcome)
        self.advance("Level 2", sum(self.summary.due.values()))

    def _report_companions(self, job: WindowJob, outcome: Outcome) -> None:
        """Name the new companions that no window of this run has used."""
        known = {item.key for item in job.previous.inputs}
        for item in outcome.record.inputs:
            if is_companion(item.product) and item.used:
                self._paired.add(item.url)
                self.summary.unpaired.pop(item.url, None)
            elif is_companion(item.product) and not (item.rejected or item.key in known or item.url in self._paired):
                self.summary.unpaired[item.url] = IDLE_COMPANION

    def advance(self, what: str, total: int) -> None:
        self._done[what] += 1
        self.monitor.progress(what, self._done[what], max(total, self._done[what]))
