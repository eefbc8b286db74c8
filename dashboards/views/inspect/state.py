"""The candidate under inspection, its follow-up, and the list that it belongs to."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import fivevec_plots as plots
from fivevec_core import Candidate, InputError, Inspection, PhaseModel, Source, Workers, tasks
from fivevec_core.errors import note
from fivevec_core.formats.candidates import notes
from fivevec_core.search.cost import format_duration
from fivevec_core.settings import built
from fivevec_core.store.digests import Stamp
from fivevec_core.tasks import challenges
from fivevec_core.tasks.following_up import FollowUpSettings
from fivevec_dashboards.runtime.runner import Runner
from fivevec_dashboards.session import Session
from fivevec_dashboards.settings import output
from fivevec_dashboards.sources import changed_source, model_settings
from fivevec_dashboards.state import Headline, ViewState
from fivevec_dashboards.views.inspect import listing
from fivevec_dashboards.views.inspect.campaign import CampaignState
from fivevec_dashboards.views.inspect.following import FollowUp, Request
from fivevec_dashboards.views.inspect.settings import OF_ROW, START, InspectSettings
from fivevec_dashboards.views.inspect.shelf import Shelf
from fivevec_dashboards.views.inspect.uploads import ListUploads

# A follow-up that may take more CPU time than this asks first.
_ASK_ABOVE_S = 60.0
# The browser is told of so many rows to either side of the open one, and steps through those without waiting.
_NEARBY_ROWS = 40
_UNWRITTEN = dict.fromkeys(notes.ANNOTATIONS, "")


class InspectState(ViewState, InspectSettings):
    """With no start of its own, it inspects the session's source. Rows go by the names that `Notes.row_of` gives."""

    view = "inspect"
    passive = frozenset({"notes", "angles", "only", "containing", "sort", "campaign_row"})

    follow_up = output(FollowUp())
    # The list or the campaign as it is shown, by its rows' names.
    rows = output()

    def __init__(self, session: Session, **settings: Any) -> None:
        super().__init__(session, headline=Headline("Following up…"), **settings)
        # The candidate on show, whether or not it is in the list yet.
        self.entry: notes.Entry | None = None
        self.row = ""
        self.listed: dict[str, notes.Entry] = {}
        # The rows that the browser has been told of. It may write to one after the page has moved on.
        self._told: dict[str, notes.Entry] = {}
        self._frame = listing.frame_of({}, "")
        self._runner = self.new_runner()
        # Works on the next row meanwhile. It is not among the view's runners, since a step must not cancel it.
        self._ahead = Runner(session.schedule, lambda _: self._gave_up_ahead(), lambda _: None)
        self._request: Request | None = None
        self._request_ahead: Request | None = None
        self.shelf = Shelf(self._notes, self.new_runner(), self._take_list)
        self.uploads = ListUploads(self)
        self.of_campaign = CampaignState(self)
        self.param.watch(self._change_list, "notes")
        self.param.watch(lambda *_: self.arrange(), ["only", "containing", "sort"])
        self.param.watch(self.uploads.load_again, "angles")
        session.param.watch(self._change_list, "owner")
        session.param.watch(self._forget_start, "data")
        session.param.watch(self.uploads.load_again, "opened")

    def start(self) -> Source:
        """Where the follow-up starts: the session's source, with the values that are filled in."""
        typed = {name: value for name in START if (value := getattr(self, f"start_{name}")) not in (None, "")}
        source = self.session.source()
        if "terms" in typed:
            # A candidate that was opened brings its whole model, and has no higher spins unless it says so.
            typed.setdefault("higher_spins", "")
        return Source.of(changed_source(source, typed).model)

    def open(self, entry: notes.Entry) -> None:
        """Show this view with an entry in it."""
        accuracy = entry.get("accuracy", {})
        self.param.update(
            {f"start_{name}": value for name, value in model_settings(notes.start_of(entry)).items()},
            twin=entry.get("twin", 0),
            ephemeris=bool(accuracy.get("is_ephemeris")),
            search_templates=entry.get("search_templates"),
            search_t_coh=accuracy.get("t_coh_s"),
            campaign="",
        )
        self.session.view = self.view

    def open_candidate(self, candidate: Candidate) -> None:
        """Show this view with a search's candidate in it."""
        of_search = {"search_templates": candidate.search_templates, "accuracy": {"t_coh_s": candidate.t_coh}}
        self.open(notes.entry_for(candidate.source(), self.session.data) | of_search)

    def open_row(self, row: str) -> None:
        """Open a row of the list or of the campaign."""
        if self.campaign:
            self.of_campaign.open_row(row)
        elif row in self.listed:
            self.uploads.assumptions = []
            self.open(self.listed[row])

    def write(self, row: str, field: str, text: str, seen: str = "") -> None:
        """Save a row's `my_verdict`, or its `note`, which its writer last saw as `seen`."""
        entry = self._told.get(row) or self._entry_of(row)
        if entry is None or field not in notes.ANNOTATIONS:
            raise InputError("That row is no longer on show, so nothing was saved. Open it again.")
        if self.campaign and row == self.row:
            # Otherwise a running campaign would go on to its first survivor.
            self.of_campaign.open_row(row)
        known = self.annotation_of(row)
        file = self.shelf.file()
        if known != _UNWRITTEN and row not in self.shelf.annotations:
            file.take_in([entry | known])
        before = file.annotate(entry, field, text, seen)
        self.shelf.read()
        if field == "note" and self.annotation_of(row)["note"] != text:
            note("Another tab has written a note on this candidate too. Both are kept.")
        elif field == "my_verdict" and before not in ("", text, known[field]):
            note(f"Another tab had just called this {before}. Your verdict replaces that.")

    def annotation_of(self, row: str) -> notes.Annotation:
        """A row's `my_verdict` and `note`."""
        return self.shelf.annotations.get(row) or self.of_campaign.brought.get(row) or _UNWRITTEN

    def place(self) -> int | None:
        """The open row's place among the `rows`."""
        return int(self.rows.index.get_loc(self.row)) if self.rows is not None and self.row in self.rows.index else None

    def nearby_rows(self) -> list[dict[str, Any]]:
        """For the browser: the rows around the open one, in order. One without a label takes no verdict."""
        place = self.place() or 0
        near = {} if self.rows is None else self.rows["#"][max(0, place - _NEARBY_ROWS) : place + _NEARBY_ROWS]
        numbers = dict(near.items())
        told = []
        for row in dict.fromkeys([*numbers, self.row]):
            entry = self._entry_of(row)
            label = ""
            if entry:
                self._told[row] = entry
                label = (f"row {numbers[row]}, " if row in numbers else "") + f"{entry['freq']:.6f} Hz"
            told.append({"id": row, "label": label, "is_listed": row in numbers, **self.annotation_of(row)})
        return told

    def show_row(self, row: str, entry: notes.Entry | None) -> None:
        """Make a row the open one."""
        self.row, self.entry = row, entry
        self.arrange()

    def arrange(self) -> None:
        """Filter and sort the rows."""
        frame = self.of_campaign.frame() if self.campaign else self._frame
        annotated = listing.annotated(frame, {**self.of_campaign.brought, **self.shelf.annotations})
        self.rows = listing.arranged(annotated, self.only, self.containing, self.sort, self.row)

    def wait_for_data(self) -> None:
        """Without data there is no candidate, and so none to give a verdict. A campaign shows without any."""
        if self.campaign:
            self.refresh()
            return
        self._show_candidate(None)
        super().wait_for_data()

    def refresh(self) -> None:
        """Show the candidate at once, and follow it up."""
        self._request = None
        if self.campaign:
            self._stop_ahead()
            self.of_campaign.refresh()
            self.shelf.watch()
            return
        self.of_campaign.close()
        try:
            self.shelf.watch()
            start = self.start()
        except InputError:
            self._show_candidate(None)
            raise
        self._show_candidate(start)
        self.remark(self.uploads.assumptions)
        assert self.entry is not None
        self._request = request = self._request_for(self.entry)
        if request.is_done:
            self._finish(request.run(Workers(1), self._show))
        elif request == self._request_ahead:
            self.progress = 0.0
        elif (seconds := request.seconds) > _ASK_ABOVE_S:
            self.param.update(
                question=f"With these radii, this may take up to about {format_duration(seconds)}.",
                headline=Headline(f"{self.entry['freq']:.6f} Hz is not followed up yet", (self.session.data_label(),)),
                progress=None,
            )
        else:
            self.confirm()

    def confirm(self) -> None:
        if self._request:
            self._stop_ahead()
            self.param.update(question="", progress=0.0, headline=self._headline(FollowUp()))
            self._runner.stream(self._request.run, self._show, self._finish, self.advance)

    def fail(self, error: InputError) -> None:
        if self.entry and self.follow_up.run is None and not self.campaign:
            self.headline = Headline(f"{self.entry['freq']:.6f} Hz was not followed up")
        super().fail(error)

    def catch_up(self, *_: Any) -> None:
        if self.session.view != self.view:
            self._stop_ahead()
        super().catch_up()

    def candidate_on_show(self) -> PhaseModel | None:
        """With no start of its own, this view follows the session's source, which is nobody's candidate."""
        if self.campaign or self.entry is None or self.start_freq is None:
            return None
        return (self.follow_up.inspection or notes.start_of(self.entry)).model

    def as_command(self) -> str:
        return self.of_campaign.as_command() if self.campaign else super().as_command()

    def as_python(self) -> str:
        return self.of_campaign.as_python() if self.campaign else super().as_python()

    def stored_list(self) -> list[notes.Entry]:
        """The list of the data on show as it is stored at this moment, with its verdicts and notes."""
        file = self.shelf.file()
        entries = file.entries()
        annotations = file.annotations(entries)
        return [one | annotations.get(file.row_of(one), {}) for one in entries if one["data"] == self.session.data]

    def report(self) -> str:
        """The finished follow-up as one HTML file."""
        run, row = self.follow_up.run, self.row
        repeatable = None if challenges.is_hidden(run.spec) else run
        return plots.report(run.inspection, repeatable, **self.shelf.stored_annotations().get(row, {}))

    def shared_settings(self) -> tasks.FollowUpSettings:
        """Those that all rows share."""
        lines = self.session.site.locate(self.lines, "lines")[0] if self.lines else None
        return built(FollowUpSettings, self._shared_options(), lines=lines)

    def _shared_options(self) -> dict[str, Any]:
        return {name: value for name, value in self.options_for(FollowUpSettings).items() if name not in OF_ROW}

    def _settings_digest(self) -> str:
        """Changes with all that bears on every row's result."""
        shared = self.session.base_data().spec, self._shared_options(), self.lines
        return hashlib.sha256(repr(shared).encode()).hexdigest()[:16]

    def _entry_of(self, row: str) -> notes.Entry | None:
        if row == self.row:
            return self.entry
        if self.campaign:
            return self.of_campaign.entry_of(row)
        listed = self.listed.get(row)
        return listed and notes.entry_for(notes.start_of(listed), listed["data"], listed.get("twin", 0))

    def _request_for(self, entry: notes.Entry) -> Request:
        start = replace(notes.start_of(entry), name="")
        settings = replace(self.shared_settings(), start=start, search_templates=entry.get("search_templates"))
        data = self.session.data_for(start)
        settings = settings.with_accuracy(entry.get("accuracy", {}), data)
        lines_stamp = Stamp.of(Path(settings.lines)) if settings.lines else ()
        return Request(data, settings.completed(data), lines_stamp)

    def _show_candidate(self, start: Source | None) -> None:
        """Clear the last candidate's results, so that they are never taken for this one's."""
        self.shown_task = None
        self.row, self.entry = "", None
        if start:
            entry = notes.entry_for(start, self.session.data, self.twin)
            self.row = self._notes().row_of(entry)
            stored = next((one for one in self.shelf.entries if notes.key_of(one) == notes.key_of(entry)), {})
            accuracy = stored.get("accuracy", {}) | {"t_coh_s": self.search_t_coh, "is_ephemeris": self.ephemeris}
            known = {name: value for name, value in accuracy.items() if value}
            self.entry = entry | {"search_templates": self.search_templates, "accuracy": known}
        self._take_list()
        self._show(FollowUp())

    def _show(self, follow_up: FollowUp) -> None:
        self.param.update(follow_up=follow_up, headline=self._headline(follow_up))

    def _finish(self, follow_up: FollowUp) -> None:
        run = follow_up.run
        assert run is not None and self.entry is not None
        self.shown_task = run.data, run.settings
        self.progress = None
        command = "" if challenges.is_hidden(run.spec) else run.command()
        made = {"found_with": command, "settings_digest": self._settings_digest()}
        outcome = notes.outcome_of(run.candidates[0].record) | made
        stored = self.listed.get(self.row, {})
        try:
            # Only candidates that someone chose join the list, and not each state of a slider.
            if (self.start_freq is not None or stored) and not outcome.items() <= stored.items():
                self._notes().put(self.entry | outcome)
                self.shelf.read()
        finally:
            self._show(follow_up)
        self._work_ahead()

    def _work_ahead(self) -> None:
        place = self.place()
        if place is None or place + 1 >= len(self.rows):
            return
        try:
            request = self._request_for(self.listed[self.rows.index[place + 1]])
            if request.is_done or request == self._request_ahead or request.seconds > _ASK_ABOVE_S:
                return
        except InputError:
            return  # That row says so when it is opened.

        def show_if_opened(follow_up: FollowUp) -> None:
            if request == self._request:
                self._show(follow_up)

        def finish(_: FollowUp) -> None:
            self._request_ahead = None
            if request == self._request:
                self._finish(request.run(Workers(1), self._show))

        self._request_ahead = request
        self._ahead.stream(request.run, show_if_opened, finish)

    def _gave_up_ahead(self) -> None:
        """If that row is the one on show by now, it is run again, so that its problem is shown."""
        failed, self._request_ahead = self._request_ahead, None
        if failed == self._request:
            self.confirm()

    def _stop_ahead(self) -> None:
        self._ahead.cancel()
        self._request_ahead = None

    def _forget_start(self, _: Any) -> None:
        self.uploads.forget()
        self.param.update({name: InspectSettings.param[name].default for name in OF_ROW})

    def _notes(self) -> notes.Notes:
        session = self.session
        return session.site.notes(self.notes, session.owner.name if session.has_own_lists else "")

    def _change_list(self, _: Any) -> None:
        if self.session.view == self.view and self.problem and self.problem.setting == "notes":
            self._changed()
        elif self.session.view == self.view:
            self.attempt(self.shelf.watch)

    def _take_list(self) -> None:
        own = [entry for entry in self.shelf.entries if entry["data"] == self.session.data]
        if self.campaign or not (own and self.session.opened):
            self.listed, digest = {}, ""
        else:
            file = self._notes()
            self.listed, digest = {file.row_of(entry): entry for entry in own}, self._settings_digest()
        self._frame = listing.frame_of(self.listed, digest)
        self.arrange()

    def _headline(self, follow_up: FollowUp) -> Headline:
        label = self.session.data_label()
        inspection = follow_up.inspection
        if self.entry is None:
            return Headline("No candidate is open")
        if inspection is None:
            stage = len(follow_up.stages) + 1
            return Headline(f"Following up {self.entry['freq']:.6f} Hz: stage {stage}…", (label,))
        named = f": hardware injection {inspection.hardware_injection}" if inspection.hardware_injection else ""
        named += f" ({inspection.signal.name})" if inspection.signal.term else ""
        found = inspection.estimate
        main = f"{inspection.verdict.capitalize()}{named} · {found.freq:.8f} Hz, {found.f1dot:.4e} Hz/s"
        is_held = follow_up.run and follow_up.run.settings.radii.are_all_held and not found.freq_error
        held = " · held at its start" if is_held else ""
        return Headline(main + _limit(inspection), (f"{label}{held} · {inspection.reason}",), inspection.verdict)


def _limit(inspection: Inspection) -> str:
    """Where nothing is found, the upper limit is the result."""
    return f" · h₀ < {inspection.posterior.h0_upper_95:.3g} at 95%" if inspection.verdict == "noise-like" else ""
