"""Lists that are uploaded to Inspect: put on its own list, or followed up whole as a campaign."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import fivevec_core as fv
from fivevec_core import InputError, InputWarning, tasks
from fivevec_core.batch.origin import Origin
from fivevec_core.errors import collecting_notes, note
from fivevec_core.formats.candidates import notes
from fivevec_core.inputs.data import Data
from fivevec_dashboards.runtime import campaigns
from fivevec_dashboards.views.inspect.settings import label_of

if TYPE_CHECKING:
    from fivevec_dashboards.views.inspect.state import InspectState


class ListUploads:
    """`assumptions` are those that were made in reading the last list."""

    def __init__(self, state: "InspectState") -> None:
        self._state = state
        self.assumptions: list[InputWarning] = []
        self._unread_upload: list[str] = []
        self._checker = state.new_runner()

    def forget(self) -> None:
        """For other data."""
        self.assumptions = []
        self._unread_upload = []

    def load(self, names: list[str]) -> None:
        """Add a `.par` file's source, or a list of candidates, and open the first."""
        state = self._state
        session = state.session
        if session.opened is None:
            raise InputError("Choose the data first. The list's epochs and positions are checked against them.")
        self._unread_upload = names
        with collecting_notes() as assumptions:
            entries = self._entries_in(session.site.locate(names[0])[0])
            if len(entries) > notes.MAX_ENTRIES:
                raise InputError(
                    f"This list has over {notes.MAX_ENTRIES:,} rows. Follow it up as a campaign.", "upload"
                )
            state.shelf.file().take_in(entries)
        self._unread_upload = []
        self.assumptions = assumptions
        state.problem = None
        state.open(entries[0])
        state.attempt(state.refresh)

    def start_campaign(self, names: list[str] | None = None) -> None:
        """Follow up a whole list in jobs, with the settings of this view: an uploaded file, or the list on show."""
        state = self._state
        session = state.session
        if session.opened is None or session.is_challenge:
            raise InputError("Choose the data first: files, or a scenario.", "campaign")
        if not names:
            # Others on this server can open a campaign, so verdicts and notes stay out of its list.
            starts = [{key: entry[key] for key in notes.OF_LIST if key in entry} for entry in state.stored_list()]
            if not starts:
                raise InputError("There is no list to follow up. Load one first.", "campaign")
            names = session.site.store([(f"{state.notes or 'list'}.csv", notes.as_csv(starts).encode())])
        listed = self._listed(session.site.locate(names[0])[0])
        data = session.base_data()
        # Jobs read bands of their own, which are too many to keep.
        plain = Data(replace(data.spec, ignore_unmodelled=session.ignore_unmodelled), data.root)
        settings = replace(state.shared_settings(), candidates=listed)

        file, name = state.shelf.file(), session.data

        def check(_: object) -> None:
            """The verdicts and notes in a saved list become the uploader's own."""
            entries = notes.listed_entries(listed.read(plain, set_aside_faults=True), name, file.home_of)
            if judged := [entry for entry in entries if entry.keys() & notes.ANNOTATIONS]:
                file.take_in(judged)

        def start(_: object) -> None:
            state.param.update(campaign=campaigns.start(session.site, plain, settings, label_of), campaign_row=None)

        # A list that is refused leaves no folder.
        state.param.update(progress=0.0, problem=None)
        self._checker.start(check, start)

    def _entries_in(self, path: Path) -> list[notes.Entry]:
        session = self._state.session
        data = session.base_data()
        if path.suffix.lower() == ".par":
            star = fv.read_par(path, session.ignore_unmodelled).at(data.middle_gps_s)
            return [notes.entry_for(star, session.data) | {"accuracy": {"is_ephemeris": True}}]
        listed = self._listed(path).read(data.changed(ignore_unmodelled=session.ignore_unmodelled))
        if search := Origin.behind(path):
            search.check_unchanged(data)
        note(f"{path.name}: {listed.describe()}.")
        return notes.listed_entries(listed, session.data, self._state.shelf.file().home_of)

    @property
    def has_unread_list(self) -> bool:
        """Whether the last list that was loaded has been refused."""
        return bool(self._unread_upload)

    def load_again(self, *_: Any) -> None:
        """Try a list that was refused once more, after a setting that bears on it has changed."""
        if self._unread_upload and self._state.session.opened:
            self._state.attempt(partial(self.load, self._unread_upload))

    def _listed(self, path: Path) -> tasks.Listed:
        state = self._state
        # The box holds the last candidate's epoch once one is opened, which says nothing of this list.
        return tasks.Listed(
            str(path), angles=state.angles or None, ref_time=None if state.start_terms else state.start_ref_time
        )
