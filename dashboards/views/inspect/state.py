"""The candidate under inspection, its follow-up, and the list that it belongs to."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import fivevec_plots as plots
from fivevec_core import InputError, Radii, Source, Workers, tasks
from fivevec_core.tasks import choices
from fivevec_core.tasks.files import notes
from fivevec_dashboards.runtime.runner import Runner
from fivevec_dashboards.session import Session
from fivevec_dashboards.settings import output
from fivevec_dashboards.sources import changed_source, model_settings
from fivevec_dashboards.state import Headline, ViewState
from fivevec_dashboards.views.inspect import listing
from fivevec_dashboards.views.inspect.campaign import CampaignState
from fivevec_dashboards.views.inspect.following import FollowUp, Request
from fivevec_dashboards.views.inspect.settings import RADII, SHARED_BY_ROWS, START, InspectSettings
from fivevec_dashboards.views.inspect.uploads import ListUploads


class InspectState(ViewState, InspectSettings):
    """With no start of its own, it inspects the session's source. Verdicts and notes are saved as they are made.

    They go to the candidate that the settings name, whether or not its follow-up has arrived.
    """

    view = "inspect"
    passive = frozenset({"notes", "angles", "only", "containing", "campaign_row"})

    follow_up = output(FollowUp())
    # The entry of the candidate on show, whether or not it is in the list yet.
    entry = output()
    # The list's rows as they are shown. The index is each one's place in `entries`.
    rows = output()
    sorted_by = output(())
    # What the box for the note is to show. It holds still while the user types.
    note = output(("", None))

    def __init__(self, session: Session, **settings: Any) -> None:
        super().__init__(session, headline=Headline("Following up…"), **settings)
        self.entries: list[notes.Entry] = []
        self._numbers: dict[tuple[Any, ...], int] = {}
        self._frame = listing.frame_of([], "")
        self._runner = self.new_runner()
        # Works on the next row meanwhile. It is not among the view's runners, since a step must not cancel it.
        self._ahead = Runner(session.schedule, lambda _: self._gave_up_ahead(), lambda _: None)
        self._request: Request | None = None
        self._request_ahead: Request | None = None
        self._note_seen = ""
        self._others_note = ""
        self.uploads = ListUploads(self)
        self.of_campaign = CampaignState(self)
        self.param.watch(self._change_list, "notes")
        self.param.watch(lambda *_: self._arrange(), ["only", "containing", "sorted_by"])
        self.param.watch(self.uploads.load_again, "angles")
        session.param.watch(self._change_owner, "owner")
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

    def open(self, start: Source, search_templates: float | None = None) -> None:
        """Show this view with a candidate in it."""
        self.set_start(start, search_templates)
        self.session.view = self.view

    def set_start(self, start: Source, search_templates: float | None) -> None:
        """Take a candidate that a search of so many templates has found."""
        model = {f"start_{name}": value for name, value in model_settings(start).items()}
        self.param.update(model, search_templates=search_templates, campaign="")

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
            self._reload()
            return
        self.of_campaign.close()
        try:
            start = self.start()
        except InputError:
            self._show_candidate(None)
            raise
        self._show_candidate(start)
        self._reload()
        self.show_note()
        self.remark(self.uploads.assumptions)
        self._request = request = self._request_for(start, self.search_templates)
        self.progress = 0.0
        if request.is_done:
            self._finish(request.run(Workers(1), self._show))
        elif request != self._request_ahead:
            self._stop_ahead()
            self._runner.stream(request.run, self._show, self._finish, self.advance)

    def fail(self, error: InputError) -> None:
        if self.entry and self.follow_up.run is None and not self.campaign:
            self.headline = Headline(f"{self.entry['freq']:.6f} Hz was not followed up")
        super().fail(error)

    def catch_up(self, *_: Any) -> None:
        if self.session.view != self.view:
            self._stop_ahead()
        super().catch_up()

    def add(self, entries: list[notes.Entry]) -> None:
        """Put candidates on the list."""
        self._keep(self._notes().put(*entries))

    def as_command(self) -> str:
        return self.of_campaign.as_command() if self.campaign else super().as_command()

    def as_python(self) -> str:
        return self.of_campaign.as_python() if self.campaign else super().as_python()

    def place(self) -> int | None:
        """The candidate's place among the `rows`."""
        number = self._number()
        return None if number is None else int(self.rows.index.get_loc(number))

    def go_to(self, place: int) -> None:
        """Open one of the `rows`."""
        if self.rows is not None and 0 <= place < len(self.rows):
            self.uploads.assumptions = []
            self.open(*self._row(place))

    def step(self, by: int) -> None:
        """Open the next or the previous row."""
        shown = self.of_campaign if self.campaign else self
        place = shown.place()
        shown.go_to(0 if place is None else place + by)

    def give_verdict(self, verdict: str) -> None:
        """Save the user's own verdict on the candidate. An empty one takes it back."""
        if self.entry is None or verdict == self.mine("my_verdict"):
            return
        self._keep(self._notes().annotate(self.entry, "my_verdict", verdict, self.mine("my_verdict")))
        if self.mine("my_verdict") != verdict:
            tasks.words.note(
                f"Another tab has just called this {self.mine('my_verdict')}. Give yours again to replace it."
            )

    def write_note(self, text: str) -> None:
        """Save the note as it is typed. What another tab wrote meanwhile stays above it."""
        if self._others_note and self._others_note not in text:
            text = f"{self._others_note}\n{text}".strip()
        if self.entry is None or text == self._note_seen:
            return
        self._keep(self._notes().annotate(self.entry, "note", text, self._note_seen))
        self._note_seen = self.mine("note")
        if self._note_seen != text:
            self._others_note = self._note_seen.removesuffix(text).strip()
            tasks.words.note("Another tab has written a note on this candidate too. Both are kept.")

    def finish_note(self, text: str) -> None:
        """Save the note as its box loses the focus, and show what is stored."""
        self.write_note(text)
        self.show_note()

    def show_note(self) -> None:
        """Put the stored note into its box."""
        self._note_seen = self.mine("note")
        self._others_note = ""
        self.note = self._note_seen, object()

    def mine(self, field: str) -> str:
        """The candidate's `note` or `my_verdict`."""
        number = self._number()
        return "" if number is None else self.entries[number].get(field) or ""

    def on_key(self, key: str) -> None:
        """j and k step through the list, and 1 to 4 give a verdict."""
        if key in ("j", "k"):
            self.step(1 if key == "j" else -1)
        elif key in ("1", "2", "3", "4"):
            self.give_verdict(choices.VERDICTS[int(key) - 1])

    def report(self) -> str:
        """The finished follow-up as one HTML file."""
        run = self.follow_up.run
        repeatable = None if tasks.challenges.is_hidden(run.spec) else run
        return plots.report(run.inspection, repeatable, my_verdict=self.mine("my_verdict"), note=self.mine("note"))

    def _settings_digest(self) -> str:
        """Changes with all that bears on every row's result."""
        own = [getattr(self, name) for name in SHARED_BY_ROWS]
        return hashlib.sha256(repr((self.session.base_data().spec, own)).encode()).hexdigest()[:16]

    def _row(self, place: int) -> tuple[Source, float | None]:
        entry = self.entries[self.rows.index[place]]
        return notes.start_of(entry), entry.get("search_templates")

    def _request_for(self, start: Source, search_templates: float | None) -> Request:
        settings = replace(self.shared_settings(), start=replace(start, name=""), search_templates=search_templates)
        data = self.session.data_for(start)
        number = self._numbers.get(notes.key_of(notes.entry_for(start, self.session.data)))
        listed = {} if number is None else self.entries[number]
        settings = settings.with_accuracy(listed.get("accuracy", {}), data)
        if listed.get("is_ephemeris"):
            settings = replace(settings, radii=settings.radii.others_held())
        lines_stamp = tasks.files.Stamp.of(Path(settings.lines)) if settings.lines else ()
        return Request(data, settings.completed(data), lines_stamp)

    def shared_settings(self) -> tasks.FollowUpSettings:
        """Those that all rows share."""
        radii = Radii(**{field: getattr(self, name) for name, field in RADII.items()})
        lines = self.session.site.locate(self.lines, "lines")[0] if self.lines else None
        try:
            stages = tasks.words.whole_days(self.stages)
        except InputError as error:
            raise InputError(error.template, "stages") from None
        return tasks.FollowUpSettings(
            radii=radii,
            t_fft_days=stages,
            lines=str(lines) if lines else None,
            off_source=None if self.off_source is None else round(self.off_source),
            h0_max=self.h0_max,
            distance_kpc=self.distance,
        )

    def _show_candidate(self, start: Source | None) -> None:
        """Clear the last candidate's results, so that they are never taken for this one's."""
        self.shown_task = None
        self.entry = start and notes.entry_for(start, self.session.data)
        self._arrange()
        self.show_note()
        self._show(FollowUp())

    def _show(self, follow_up: FollowUp) -> None:
        self.param.update(follow_up=follow_up, headline=self._headline(follow_up))

    def _finish(self, follow_up: FollowUp) -> None:
        run = follow_up.run
        assert run is not None
        self.shown_task = run.data, run.settings
        self.progress = None
        command = "" if tasks.challenges.is_hidden(run.spec) else run.command()
        made = {"found_with": command, "settings_digest": self._settings_digest()}
        outcome = notes.outcome_of(run.candidates[0].record) | made
        number = self._number()
        stored = {} if number is None else self.entries[number]
        try:
            # Only candidates that someone chose join the list, and not each state of a slider.
            if (self.start_freq is not None or stored) and not outcome.items() <= stored.items():
                self.add([{**self.entry, **outcome}])
        finally:
            self._show(follow_up)
        self._work_ahead()

    def _work_ahead(self) -> None:
        place = self.place()
        if place is None or place + 1 >= len(self.rows):
            return
        request = self._request_for(*self._row(place + 1))
        if request.is_done or request == self._request_ahead:
            return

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
            self.refresh()

    def _stop_ahead(self) -> None:
        self._ahead.cancel()
        self._request_ahead = None

    def _forget_start(self, _: Any) -> None:
        self.uploads.forget()
        names = ["search_templates", *(f"start_{name}" for name in START)]
        self.param.update({name: InspectSettings.param[name].default for name in names})

    def _notes(self) -> notes.Notes:
        session = self.session
        return session.site.notes(self.notes, session.owner if session.has_own_lists else "")

    def _change_owner(self, event: Any) -> None:
        """A list that stays the same is not loaded again, since that would replace a note that is being typed."""
        if self.session.has_own_lists:
            self._change_list(event)

    def _change_list(self, _: Any) -> None:
        if self.session.view == self.view and (self.session.opened or self.campaign):
            self.problem = None
            self.attempt(self._reload)
            self.show_note()

    def _reload(self) -> None:
        try:
            self._keep(self._notes().entries())
        except InputError:
            self._keep([])
            raise

    def _keep(self, entries: list[notes.Entry]) -> None:
        self.entries = [entry for entry in entries if entry["data"] == (self.campaign or self.session.data)]
        self._numbers = {notes.key_of(entry): number for number, entry in enumerate(self.entries)}
        self._frame = listing.frame_of(
            self.entries, self._settings_digest() if self.entries and not self.campaign else ""
        )
        self._arrange()

    def _arrange(self) -> None:
        self.rows = listing.arranged(self._frame, self.only, self.containing, self.sorted_by, self._number())

    def _number(self) -> int | None:
        """The candidate's place in `entries`."""
        return self._numbers.get(notes.key_of(self.entry)) if self.entry else None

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
        return Headline(main, (f"{label} · {inspection.reason}",), inspection.verdict)
