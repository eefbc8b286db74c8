"""The campaign on show in Inspect: a follow-up's folder, its rows as they are filtered, and the row that is open."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import param

import fivevec_plots as plots
from fivevec_core import InputError, Workers, tasks
from fivevec_core.formats.candidates import notes
from fivevec_core.inputs.data import Data
from fivevec_core.settings import stored_form
from fivevec_core.store.files import is_being_written
from fivevec_core.store.paths import confine
from fivevec_dashboards.messages import worded
from fivevec_dashboards.runtime import campaigns
from fivevec_dashboards.runtime.site import STARTED
from fivevec_dashboards.settings import output
from fivevec_dashboards.state import Headline
from fivevec_dashboards.views.inspect import listing
from fivevec_dashboards.views.inspect.settings import label_of

if TYPE_CHECKING:
    from fivevec_dashboards.views.inspect.state import InspectState

_POLL_S = 2.0
_NO_ROWS = listing.frame_of({}, "")


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A folder at one moment: as `plots.campaign_table` gives it, and as the list shows it.

    entries: each row's, by its name, in the data that the campaign read. A row that could not be read has None.
    """

    path: Path
    progress: tasks.CampaignProgress
    table: pd.DataFrame
    frame: pd.DataFrame
    entries: Mapping[str, notes.Entry | None]


def _entries_of(progress: tasks.CampaignProgress, name: str, file: notes.Notes) -> dict[str, notes.Entry | None]:
    readable = notes.entries_for((row.start for row in progress.rows if row.start), file.home_of(name))
    entries = [next(readable) if row.start else None for row in progress.rows]
    return {file.row_of(entry) if entry else str(number): entry for number, entry in enumerate(entries, 1)}


class CampaignState(param.Parameterized):
    """A part of Inspect's state, which holds the settings and keeps the analyst's verdicts and notes."""

    snapshot = output()
    # The plot in which points are selected, and the ends of the box on its two axes.
    selection = output()
    # The JSON object of the row that is open.
    record = output()
    # Whether rows are left, and nobody works on them.
    has_stopped = output(False)
    runs_here = output(False)

    def __init__(self, state: "InspectState") -> None:
        super().__init__()
        self._state = state
        self._runner = state.new_runner()
        # The verdicts and notes that the campaign's list held, by row. The owner's own go before them.
        self.brought: dict[str, notes.Annotation] = {}
        self.param.watch(lambda _: state.arrange(), "selection")
        state.param.watch(lambda _: self._show_row(), "campaign_row")

    def refresh(self) -> None:
        """Read the folder in the background, and again while it is under way."""
        state = self._state
        if self.snapshot is None or self.snapshot.path != self._path():
            self.close()
            state.headline = Headline("Reading the campaign…")
            state.show_row("", None)
        self._show_row()
        state.progress = 0.0
        self._watch(self._path(), None, 0)

    def close(self) -> None:
        """Show none."""
        self.brought = {}
        self.param.update(snapshot=None, record=None, selection=None, has_stopped=False, runs_here=False)

    def frame(self) -> pd.DataFrame:
        """The rows within the `selection`, and the open one."""
        if self.snapshot is None:
            return _NO_ROWS
        frame, selected = self.snapshot.frame, self.selected()
        return frame if selected is None else frame[frame["#"].isin(selected) | (frame.index == self._state.row)]

    def entry_of(self, row: str) -> notes.Entry | None:
        """By a row's name."""
        return self.snapshot and self.snapshot.entries.get(row)

    def open_row(self, row: str) -> None:
        """By its name."""
        if self.snapshot and row in self.snapshot.entries:
            self._state.campaign_row = float(self.snapshot.frame["#"][row])

    def selected(self) -> pd.Index | None:
        """The numbers of the rows within the `selection`."""
        if self.selection is None:
            return None
        title, x_ends, y_ends = self.selection
        x, y, _ = plots.ROW_PLOTS[title]
        table = self.snapshot.table
        return table.index[table[x.dimension.name].between(*x_ends) & table[y.dimension.name].between(*y_ends)]

    def annotations(self) -> dict[int, notes.Annotation]:
        """The analyst's verdicts and notes as they are stored at this moment, by the rows' numbers."""
        stored = self.brought | self._state.shelf.stored_annotations()
        numbers = self.snapshot.frame["#"]
        return {int(numbers[row]): one for row, one in stored.items() if row in numbers.index and any(one.values())}

    def csv(self) -> str:
        """Every row, with the analyst's verdicts and notes."""
        progress = self.snapshot.progress
        annotations = self.annotations()
        entries = (progress.followed(place).entry(self._state.campaign) for place in range(len(progress.records)))
        # A row that was not followed up has its reason in the place of a note.
        return notes.as_csv(
            entry
            | {"my_verdict": "", "note": "" if record["stages"] else record["reason"]}
            | annotations.get(record["row"], {})
            for entry, record in zip(entries, progress.records, strict=True)
        )

    def summary(self) -> str:
        """As one HTML file."""
        return plots.summary(self.snapshot.progress, self.annotations())

    def report_file(self) -> Path | None:
        """The open row's stored report, if it has one."""
        if self.record is None:
            return None
        folder = self.snapshot.path
        paths = (folder / f"candidate-{self.record[key] or 0:04d}.html" for key in ("row", "same_as"))
        return next((confine(path, folder) for path in paths if path.is_file()), None)

    def report(self) -> str:
        """That report, with the analyst's verdict and note."""
        file, number = self.report_file(), self.record["row"]
        assert file is not None
        own = self.annotations().get(number, {})
        return plots.with_annotation(file.read_text("utf-8"), own.get("my_verdict", ""), own.get("note", ""))

    def why_stopped(self) -> str:
        """For a campaign that `has_stopped`."""
        progress, problem = self.snapshot.progress, campaigns.problem_of(self.snapshot.path)
        stopped = f"This campaign has stopped, with {progress.done:,} of {progress.total:,} rows done."
        return f"{stopped} {worded(problem, self._state)}" if problem else stopped

    def stop(self) -> None:
        """Its finished jobs are kept."""
        campaigns.stop(self._path())
        self.refresh()

    def resume(self) -> None:
        """Go on in the campaign's data, or else in the files now chosen."""
        state = self._state
        site = state.session.site
        _, data = state.session.data_behind(state.campaign)
        if line_file := self.snapshot.progress.line_file:
            site.locate(site.name_of(Path(line_file)) or Path(line_file).name, "lines")
        campaigns.resume(self._path(), Data(data.spec, data.root), label_of)
        state.problem = None
        self.refresh()

    def follow_here(self) -> None:
        """Follow the open row up anew, with all its plots: in the campaign's data, or else in the files now chosen."""
        state = self._state
        session = state.session
        row, entry = self.snapshot.progress.rows[self.record["row"] - 1], state.entry
        if entry is None:
            raise InputError("This row could not be read, so there is nothing to follow up.")
        name, _ = session.data_behind(state.campaign)
        lengths = self.snapshot.progress.stages_of(self.record["row"] - 1)
        radii = stored_form(row.radii)
        if state.row in self.brought and state.row not in state.shelf.annotations:
            state.shelf.file().take_in([entry | self.brought[state.row]])
        session.view = None
        if session.data != name:
            session.choose(name)
        state.param.update(radii, stages=",".join(map(str, lengths)))
        state.open(entry | {"search_templates": row.search_templates})

    def as_command(self) -> str:
        """That which made the folder."""
        command = self.snapshot and self.snapshot.progress.command
        if not command:
            raise InputError("This folder has not kept its command. Use “Copy as Python”.")
        return command

    def as_python(self) -> str:
        """The program that reads the folder."""
        return f"import fivevec_core as fv\n\nresult = fv.tasks.Campaign({str(self._path())!r}).progress()\n"

    def _path(self) -> Path:
        return self._state.session.site.locate(self._state.campaign, "campaign")[0]

    def _watch(self, path: Path, folder: tasks.Campaign | None, delay_s: float) -> None:
        last = self.snapshot
        name, file = self._state.campaign, self._state.shelf.file()

        def look(_: Workers) -> tuple[tasks.Campaign | None, Snapshot | None, bool]:
            # Asked first, so that a campaign which ends meanwhile is not taken for one that has stopped.
            is_running = campaigns.is_running(path) or is_being_written(path)
            if not tasks.Campaign.is_one(path):
                if is_running:
                    return None, None, True
                raise campaigns.problem_of(path) or InputError("This is not the folder of a follow-up.", "campaign")
            opened = folder or tasks.Campaign(path)
            progress = opened.progress()
            if last and last.progress is progress:
                return opened, last, is_running
            entries = last.entries if last else _entries_of(progress, name, file)
            table = plots.campaign_table(progress)
            frame = listing.campaign_frame(progress, table, list(entries))
            return opened, Snapshot(path, progress, table, frame, entries), is_running

        def show(found: tuple[tasks.Campaign | None, Snapshot | None, bool]) -> None:
            opened, snapshot, is_running = found
            share = snapshot.progress.done / snapshot.progress.total if snapshot else 0.0
            has_stopped = share < 1 and not is_running
            is_new = snapshot is not last or has_stopped != self.has_stopped
            if snapshot and last is None:
                self.brought = self._brought_by(snapshot)
            runs_here = share < 1 and campaigns.is_running(path)
            self.param.update(snapshot=snapshot, has_stopped=has_stopped, runs_here=runs_here)
            if is_new:
                self._show_row()
            self._state.progress = share if share < 1 and is_running else None
            # A second look may still come, and another tab may resume it.
            self._watch(path, opened, _POLL_S)

        self._runner.start(look, show, delay_s=delay_s)

    def _brought_by(self, snapshot: Snapshot) -> dict[str, notes.Annotation]:
        """On a shared server, those in a list that someone has uploaded are private."""
        if self._state.session.site.shared and self._state.campaign.startswith(STARTED):
            return {}
        saved = (notes.split_cells(row.other_cells)[0] for row in snapshot.progress.rows)
        return {
            name: {field: one.get(field, "") for field in notes.ANNOTATIONS}
            for name, one in zip(snapshot.entries, saved, strict=True)
            if one.keys() & notes.ANNOTATIONS
        }

    def _show_row(self) -> None:
        state = self._state
        if self.snapshot is None or not state.campaign:
            return
        progress = self.snapshot.progress
        usual = progress.survivors[0]["row"] if progress.survivors else 1
        number = min(round(state.campaign_row or usual), len(progress.records))
        self.record = progress.records[number - 1]
        row = self.snapshot.frame.index[number - 1]
        state.headline = self._headline()
        state.show_row(row, self.snapshot.entries[row])

    def _headline(self) -> Headline:
        record: dict[str, Any] = self.record
        progress = self.snapshot.progress
        wave = " · {freq:.8f} Hz, {f1dot:.4e} Hz/s".format(**record) if record["freq"] else ""
        named = f": hardware injection {record['hardware_injection']}" if record["hardware_injection"] else ""
        data = "simulated data" if progress.has_simulated_data else "files"
        counts = f"{progress.rows_done:,} of {len(progress.records):,} rows done, {len(progress.survivors):,} surviving"
        counts += ", and it has stopped" if self.has_stopped else ""
        details = record["reason"], f"Campaign {campaigns.short_name(self._state.campaign)}, on {data} · {counts}"
        return Headline(
            f"Row {record['row']}: {record['verdict'] or 'not done'}{named}{wave}", details, record["verdict"] or ""
        )
