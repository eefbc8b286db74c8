"""Running the jobs that a folder lacks, on threads or on a Dask cluster."""

import uuid
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import starmap
from pathlib import Path
from typing import Any

from fivevec_core.batch.cluster import run_on_cluster
from fivevec_core.batch.folder import JobFolder
from fivevec_core.batch.work import Work, attempt
from fivevec_core.errors import InputError, listed, note
from fivevec_core.store.digests import DataChanged
from fivevec_core.workers import Workers


@dataclass(frozen=True, eq=False)
class JobRunner:
    """`failures` gathers the jobs that ended in a fault of the program or the machine, with the reason."""

    folder: JobFolder[Any]
    workers: Workers
    scheduler: str | None = None
    failures: dict[str, str] = field(default_factory=dict)

    def run(self, step: str, work: Work, sizes: Mapping[str, int], finished: Container[str]) -> None:
        """Run and store those of some jobs that are not finished. Their `sizes`, by name, measure the progress."""
        left = [name for name in sizes if name not in finished]
        if not left:
            return
        total = sum(sizes.values())
        done = total - sum(sizes[name] for name in left)
        self.workers.begin(step)
        try:
            for name, outcome in self._outcomes(work, left):
                for text in outcome.get("notes", ()):
                    note(text)
                if "failure" in outcome:
                    self.failures[name] = outcome["failure"]
                done += sizes[name]
                if self.workers.progress:
                    self.workers.progress(done, total)
            if work.data.dataset:
                work.data.dataset.versions.confirm()
        except DataChanged as change:
            raise InputError(
                f"{change.path} changed during the {self.folder.manifest.TASK}. The jobs in {self.folder.path} all "
                "used the old file. Restore it to resume, or use a new folder for the new one.",
                "data",
            ) from None

    def _outcomes(self, work: Work, names: Sequence[str]) -> Iterator[tuple[str, dict[str, Any]]]:
        run_id = uuid.uuid4().hex
        if self.scheduler:
            return starmap(self._kept, run_on_cluster(work, names, run_id, self.scheduler, self.folder.path))
        within_job = replace(self.workers.serial(), count=1 if len(names) > 1 else self.workers.count)
        # A thread stores its own job, so that this never waits on a slower one.
        return self.workers.map(lambda name: self._kept(name, attempt(work, name, run_id, within_job)), names)

    def _kept(self, name: str, outcome: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        """A full disk ends the run, as changed data do."""
        if "changed" in outcome:
            raise DataChanged(Path(outcome["changed"]))
        if "result" in outcome:
            self.folder.store(name, outcome.pop("result"))
        return name, outcome

    def refuse_if_failed(self, is_kept: bool, describe: Callable[[str], str] = str) -> None:
        """Raise an error that names the failed jobs, each as `describe` words it."""
        if self.failures:
            jobs = listed(map(describe, sorted(self.failures)), 8)
            kept = f" The others are kept in {self.folder.path}, and the same command retries these." if is_kept else ""
            raise InputError(f"{len(self.failures)} jobs failed: {jobs}. {next(iter(self.failures.values()))}{kept}")
