"""The campaign on show in Inspect: a follow-up's folder, its rows as they are filtered, and the row that is open."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import param

import fivevec_plots as plots
from fivevec_core import InputError, Workers, tasks
from fivevec_core.tasks.files import notes
from fivevec_dashboards.opening import open_files
from fivevec_dashboards.runtime import campaigns
from fivevec_dashboards.settings import output
from fivevec_dashboards.state import Headline
from fivevec_dashboards.views.inspect import listing
from fivevec_dashboards.views.inspect.settings import RADII

if TYPE_CHECKING:
    from fivevec_dashboards.views.inspect.state import InspectState

_POLL_S = 3.0
_START = ["freq", "f1dot", "ra", "dec"]


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A folder at one moment: as `plots.campaign_table` gives it, and as the list shows it."""

    path: Path
    progress: tasks.CampaignProgress
    table: pd.DataFrame
    frame: pd.DataFrame

    @classmethod
    def of(cls, path: Path, progress: tasks.CampaignProgress) -> "Snapshot":
        """Both are indexed by the rows' numbers."""
        table = plots.campaign_table(progress)
        return cls(path, progress, table, listing.campaign_frame(progress, table))


class CampaignState(param.Parameterized):
    """A part of Inspect's state, which holds the settings and keeps the analyst's verdicts and notes."""

    snapshot = output()
    # The rows that pass the filters, in order.
    rows = output()
    sorted_by = output(())
    # The plot in which points are selected, and the ends of the box on its two axes.
    selection = output()
    # The JSON object of the row that is open.
    record = output()

    def __init__(self, state: "InspectState") -> None:
        super().__init__()
        self._state = state
        self._runner = state.new_runner()
        self.param.watch(lambda *_: self._arrange(), ["sorted_by", "selection"])
        state.param.watch(lambda _: self._arrange(), "rows")
        state.param.watch(lambda _: self._show_row(), "campaign_row")

    def refresh(self) -> None:
        """Read the folder in the background, and again while it is under way."""
        path = self._state.session.site.locate(self._state.campaign, "campaign")[0]
        if self.snapshot and self.snapshot.path != path:
            self.close()
        self._state.progress = 0.0
        if self.snapshot is None:
            self._state.param.update(entry=None, headline=Headline("Reading the campaign…"))
        self._watch(path, None, 0)

    def close(self) -> None:
        """Show none."""
        self.param.update(snapshot=None, rows=None, record=None, selection=None)

    def go_to(self, place: int) -> None:
        """Open one of the `rows`."""
        if self.rows is not None and 0 <= place < len(self.rows):
            self._state.campaign_row = float(self.rows.index[place])

    def place(self) -> int | None:
        """The open row's place among the `rows`."""
        return int(self.rows.index.get_loc(self.record["row"])) if self.record else None

    def selected(self) -> pd.Index | None:
        """The numbers of the rows within the `selection`."""
        if self.selection is None:
            return None
        title, x_ends, y_ends = self.selection
        x, y, _ = plots.ROW_PLOTS[title]
        table = self.snapshot.table
        return table.index[table[x.dimension.name].between(*x_ends) & table[y.dimension.name].between(*y_ends)]

    def annotations(self) -> dict[int, dict[str, str]]:
        """The analyst's `my_verdict` and `note`, by row."""
        own = [entry for entry in self._state.entries if entry.get("my_verdict") or entry.get("note")]
        if not own:
            return {}
        written = pd.DataFrame(own, columns=[*_START, "my_verdict", "note"]).fillna("").drop_duplicates(_START)
        matched = self.snapshot.table[_START].reset_index(names="row").merge(written, on=_START)
        return matched.set_index("row")[["my_verdict", "note"]].to_dict("index")

    def csv(self) -> str:
        """Every row, with the analyst's verdicts and notes."""
        progress = self.snapshot.progress
        annotations = self.annotations()
        entries = (progress.followed(place).entry(self._state.campaign) for place in range(len(progress.records)))
        return notes.as_csv(entry | annotations.get(number, {}) for number, entry in enumerate(entries, 1))

    def summary(self) -> str:
        """As one HTML file."""
        return plots.summary(self.snapshot.progress, self.annotations())

    def report_file(self) -> Path | None:
        """The open row's stored report, if it has one."""
        if self.record is None:
            return None
        folder = self.snapshot.path
        paths = (folder / f"candidate-{self.record[key] or 0:04d}.html" for key in ("row", "same_as"))
        return next((tasks.files.confine(path, folder) for path in paths if path.is_file()), None)

    def follow_here(self) -> None:
        """Follow the open row up anew, with all its plots: in the campaign's data, or else in the files now chosen."""
        state = self._state
        session = state.session
        row = self.snapshot.progress.rows[self.record["row"] - 1]
        if row.start is None:
            raise InputError("This row could not be read, so there is nothing to follow up.")
        name = state.campaign
        try:
            open_files(session.site, name, {})
        except InputError:
            if not session.is_files or session.site.is_campaign(session.data):
                raise
            if session.opened and (stored := tasks.StoredSearch.behind(self.snapshot.path)):
                stored.check_unchanged(session.opened.data)
            name = session.data
        lengths = self.snapshot.progress.stages_of(self.record["row"] - 1)
        radii = {setting: getattr(row.radii, field) for setting, field in RADII.items()}
        session.view = None
        if session.data != name:
            session.choose(name)
        state.param.update(radii, campaign="", stages=",".join(map(str, lengths)))
        state.open(row.start, row.search_templates)

    def as_command(self) -> str:
        """That which made the folder."""
        command = self.snapshot and self.snapshot.progress.document.get("command")
        if not command:
            raise InputError("This folder has not kept its command. Use “Copy as Python”.")
        return command

    def as_python(self) -> str:
        """The program that reads the folder."""
        path = self._state.session.site.locate(self._state.campaign, "campaign")[0]
        return f"import fivevec_core as fv\n\nresult = fv.tasks.Campaign({str(path)!r}).progress()\n"

    def _watch(self, path: Path, folder: tasks.Campaign | None, delay_s: float) -> None:
        last = self.snapshot

        def look(_: Workers) -> tuple[tasks.Campaign | None, Snapshot | None]:
            if not tasks.Campaign.is_one(path):
                if campaigns.is_running(path):
                    return None, None
                raise campaigns.problem_of(path) or InputError("This is not the folder of a follow-up.", "campaign")
            opened = folder or tasks.Campaign(path)
            progress = opened.progress()
            return opened, last if last and last.progress is progress else Snapshot.of(path, progress)

        def show(found: tuple[tasks.Campaign | None, Snapshot | None]) -> None:
            opened, snapshot = found
            if snapshot is not last:
                self.snapshot = snapshot
                self._show_row()
            share = snapshot.progress.done / snapshot.progress.total if snapshot else 0.0
            self._state.progress = share if share < 1 else None
            if share < 1 and (problem := campaigns.problem_of(path)):
                raise problem
            # A second look, or a row that is asked for, may still come.
            self._watch(path, opened, _POLL_S)

        self._runner.start(look, show, delay_s=delay_s)

    def _show_row(self) -> None:
        state = self._state
        if self.snapshot is None or not state.campaign:
            return
        progress = self.snapshot.progress
        usual = progress.survivors[0]["row"] if progress.survivors else self.record["row"] if self.record else 1
        number = min(round(state.campaign_row or usual), len(progress.records))
        is_another = self.record is None or self.record["row"] != number
        start = progress.rows[number - 1].start
        self.record = progress.records[number - 1]
        state.param.update(entry=start and notes.entry_for(start, state.campaign), headline=self._headline())
        self._arrange()
        if is_another:
            state.show_note()

    def _arrange(self) -> None:
        state = self._state
        if self.snapshot is None or self.record is None:
            return
        frame = listing.annotated(self.snapshot.frame, self.annotations())
        selected = self.selected()
        if selected is not None:
            frame = frame[frame.index.isin([*selected, self.record["row"]])]
        self.rows = listing.arranged(frame, state.only, state.containing, self.sorted_by, self.record["row"])

    def _headline(self) -> Headline:
        record: dict[str, Any] = self.record
        progress = self.snapshot.progress
        wave = " · {freq:.8f} Hz, {f1dot:.4e} Hz/s".format(**record) if record["freq"] else ""
        named = f": hardware injection {record['hardware_injection']}" if record["hardware_injection"] else ""
        data = "simulated data" if progress.has_simulated_data else "files"
        counts = f"{progress.rows_done:,} of {len(progress.records):,} rows done, {len(progress.survivors):,} surviving"
        details = record["reason"], f"Campaign {campaigns.short_name(self._state.campaign)}, on {data} · {counts}"
        return Headline(
            f"Row {record['row']}: {record['verdict'] or 'not done'}{named}{wave}", details, record["verdict"] or ""
        )
