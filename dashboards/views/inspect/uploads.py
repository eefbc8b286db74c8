"""Lists that are uploaded to Inspect: put on its own list, or followed up whole as a campaign."""

from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import fivevec_core as fv
from fivevec_core import InputError, InputWarning, tasks
from fivevec_core.tasks import choices
from fivevec_core.tasks.files import notes
from fivevec_dashboards.runtime import campaigns
from fivevec_dashboards.views.inspect.settings import START

if TYPE_CHECKING:
    from fivevec_dashboards.views.inspect.state import InspectState

_OF_START = ("name", *START, "orbit", "search_templates", "other_cells")


class ListUploads:
    """`assumptions` are those that were made in reading the last list."""

    def __init__(self, state: "InspectState") -> None:
        self._state = state
        self.assumptions: list[InputWarning] = []
        self._unread_upload: list[str] = []
        # The last list that was loaded. Its file says more of each row than the entries do.
        self._list_file: tasks.Listed | None = None
        self._rows_of_file: set[tuple[Any, ...]] = set()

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
        path = session.site.locate(names[0])[0]
        data = session.base_data()
        ignore = session.ignore_unmodelled
        with tasks.words.collecting_notes() as assumptions:
            if path.suffix.lower() == ".par":
                starts = [fv.read_par(path, ignore).at(data.middle_gps_s)]
                extras: list[dict[str, Any]] = [{"other_cells": {}, "is_ephemeris": True}]
            else:
                listed = self._listed(path).read(data.changed(ignore_unmodelled=ignore))
                if search := tasks.StoredSearch.behind(path):
                    search.check_unchanged(data)
                tasks.words.note(f"{path.name}: {listed.describe()}.")
                starts = listed.sources
                rest = zip(listed.other_cells, listed.search_templates, map(asdict, listed.accuracies), strict=True)
                extras = [dict(zip(("other_cells", "search_templates", "accuracy"), one, strict=True)) for one in rest]
        if len(starts) > notes.MAX_ENTRIES:
            raise InputError(f"This list has over {notes.MAX_ENTRIES:,} rows. Follow it up as a campaign.", "upload")
        entries = [notes.entry_for(start, session.data) for start in starts]
        state.add([entry | extra for entry, extra in zip(entries, extras, strict=True)])
        self._unread_upload = []
        self._list_file = self._listed(path) if path.suffix.lower() != ".par" else None
        self._rows_of_file = {notes.key_of(entry) for entry in entries}
        self.assumptions = assumptions
        state.open(starts[0], extras[0].get("search_templates"))
        state.attempt(state.refresh)

    def start_campaign(self, names: list[str] | None = None) -> None:
        """Follow up a whole list in jobs, with the settings of this view: an uploaded file, or the list on show."""
        state = self._state
        session = state.session
        if session.opened is None or session.is_challenge:
            raise InputError("Choose the data first: files, or a scenario.", "campaign")
        listed = self._list_file if set(map(notes.key_of, state.entries)) == self._rows_of_file else None
        listed = self._listed(session.site.locate(names[0])[0]) if names else listed
        if listed:
            name, content = Path(listed.path).name, Path(listed.path).read_bytes()
        elif state.entries and not state.campaign:
            starts = [{key: value for key, value in entry.items() if key in _OF_START} for entry in state.entries]
            listed, name, content = tasks.Listed("list.csv"), "list.csv", notes.as_csv(starts).encode()
        else:
            raise InputError("There is no list to follow up. Load one first.", "campaign")
        data = session.base_data()
        # Jobs read bands of their own, which are too many to keep.
        plain = tasks.Data(replace(data.spec, ignore_unmodelled=session.ignore_unmodelled), data.root)
        settings = replace(state.shared_settings(), candidates=listed)
        state.param.update(campaign=campaigns.start(session.site, plain, settings, name, content), campaign_row=None)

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
        angles = state.angles if state.angles in choices.ANGLES else None
        # The box holds the last candidate's epoch once one is opened, which says nothing of this list.
        return tasks.Listed(str(path), angles=angles, ref_time=None if state.start_terms else state.start_ref_time)
