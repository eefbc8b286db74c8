"""The candidate under inspection, its follow-up, and the list that it belongs to."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import param

from fivevec_core.errors import InputError, InputWarning, collecting_notes
from fivevec_core.followup.inspection import VERDICTS, Inspection, follow_up_steps, needed_range_hz
from fivevec_core.followup.start import Radii
from fivevec_core.formats.candidate_lists import ANGLES, ListOptions, read_candidate_list
from fivevec_core.formats.line_lists import read_lines
from fivevec_core.formats.notes import Entry, Notes, entry_for, key_of, outcome_of, start_of
from fivevec_core.formats.par import read_par
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import FREQ_RANGE_HZ, Source
from fivevec_core.workers import Workers
from fivevec_dashboards import origins
from fivevec_dashboards.inspect.dossier import Dossier, StageView, level_map
from fivevec_dashboards.origins import Files, Origin, Simulated
from fivevec_dashboards.recent import Recent
from fivevec_dashboards.requests import SearchRequest, timed
from fivevec_dashboards.session import Session
from fivevec_dashboards.settings import Typed, choice, output
from fivevec_dashboards.site import Site
from fivevec_dashboards.state import ViewState

_START = ("start_freq", "start_f1dot", "start_f2dot", "start_ra", "start_dec", "start_ref_time")


def _optional(label: str, bounds: tuple[float, float], doc: str) -> Any:
    return Typed(None, bounds=bounds, allow_None=True, label=label, doc=doc)


@dataclass(frozen=True)
class Request:
    """A follow-up. `injection` is a simulated signal on top of files, and `lines` names a line list."""

    origin: Origin
    injection: Source | None
    start: Source
    radii: Radii
    stages: tuple[int, ...]
    lines: str
    site: Site
    label: str

    def run(self, workers: Workers) -> Iterator[Dossier]:
        """The dossier as it grows."""
        if known := _finished.get(self):
            yield known
            return
        origin, span = self.origin, origins.span_gps_s(self.origin)
        start = self.start if self.start.ref_time else timed(self.start, origin)
        if isinstance(origin, Files) and not origin.freq_hz and not origin.dataset().model:
            # Of wide files, read what this candidate needs.
            origin = replace(origin, freq_hz=needed_range_hz(start, span, self.radii, (*self.stages, 3)[0]))
        bands = origins.bands(origin, workers, self.injection and timed(self.injection, origin))
        lines = read_lines(self.site.locate(self.lines)[0], span) if self.lines else None
        dossier = Dossier(start, self.label, level_map(bands, start))
        yield dossier
        for step in follow_up_steps(bands, start, self.radii, self.stages, lines, workers):
            if isinstance(step, Inspection):
                dossier = Dossier.of(step, bands, self.label, dossier.stages)
            else:
                dossier = replace(dossier, stages=(*dossier.stages, StageView.of(step)))
            yield dossier
        _finished.put(self, dossier)


_finished: Recent[Request, Dossier] = Recent(40)


class State(ViewState):
    """With no start of its own, it inspects the session's source. Verdicts and notes are saved as they are made."""

    view = "inspect"
    passive = frozenset({"notes", "angles"})

    start_freq = _optional("Frequency (Hz)", FREQ_RANGE_HZ, "Where to start. Empty fields take the source of Explore.")
    start_f1dot = _optional("ḟ (Hz/s)", (-1e-6, 1e-6), "The spin-down to start from.")
    start_f2dot = _optional("f̈ (Hz/s²)", (-1e-12, 1e-12), "Held fixed.")
    start_higher_spins = param.String("", label="Higher spins", doc="The third and later derivatives, held fixed.")
    start_ra = _optional("RA (°)", (0, 360), "Right ascension, ICRS.")
    start_dec = _optional("Dec (°)", (-90, 90), "Declination, ICRS.")
    start_ref_time = _optional(
        "Reference time (GPS)", (1, 3.7e9), "When the frequency holds. Empty is the middle of the data."
    )
    freq_radius = _optional(
        "Frequency radius (Hz)", (0, 0.05), "How far off the frequency may be. Empty is 6 bins; 0 holds it fixed."
    )
    f1dot_radius = _optional(
        "Spin-down radius (Hz/s)", (0, 1e-9), "How far off the spin-down may be. Empty is 0.7/T_FFT²."
    )
    sky_radius = _optional("Sky radius (°)", (0, 5), "Empty is 15 steps of the sky grid; 0 holds the position fixed.")
    stages = param.String("", label="Stages (T_FFT)", doc="Such as 3,10,30. A fully coherent stage always follows.")
    lines = param.String("", label="Line list")
    angles = choice(["as it says", *ANGLES], label="A list's angles", doc="For a list whose header does not say.")
    notes = param.String("notes", label="Name of the list", doc="Each name is a file of its own on the server.")

    dossier = output()
    entries = output(())
    # What was assumed in reading the last list or .par file.
    assumptions = output(())

    def __init__(self, session: Session, **settings: Any) -> None:
        # People who share a server must not share their notes by accident.
        private = {"notes": f"notes-{secrets.token_hex(4)}"} if session.site.shared else {}
        super().__init__(session, **(private | settings))
        self._runner = self.new_runner()
        self.param.watch(lambda _: self.attempt(self._reload), "notes")
        session.param.watch(lambda _: self.param.update(dict.fromkeys(_START), start_higher_spins=""), "data")

    def start(self) -> Source:
        """Where the follow-up starts. A `ref_time` of 0 stands for the middle of the data."""
        session = self.session
        usual = session.freq, session.f1dot, session.f2dot, session.ra, session.dec, 0.0
        *spins, ra, dec, ref_time = (
            value if (value := getattr(self, name)) is not None else default
            for name, default in zip(_START, usual, strict=True)
        )
        try:
            higher_spins = [float(spin) for spin in self.start_higher_spins.replace(",", " ").split()]
        except ValueError:
            raise InputError("Give the higher spins as numbers, such as 1e-30 -2e-40.", "start_higher_spins") from None
        return Source(Sky(ra, dec), (*spins, *higher_spins), ref_time)

    def open(self, start: Source) -> None:
        """Show this view with a candidate in it."""
        values = (*(start.model.spin(order) for order in range(3)), start.sky.ra_deg, start.sky.dec_deg, start.ref_time)
        higher_spins = " ".join(map(repr, start.spins[3:])) if any(start.spins[3:]) else ""
        self.param.update(dict(zip(_START, values, strict=True)), start_higher_spins=higher_spins)
        self.session.view = self.view

    def refresh(self) -> None:
        """Follow the candidate up."""
        self.cancel()
        session = self.session
        if session.problem:
            raise session.problem
        try:
            stages = tuple(int(length) for length in self.stages.replace(",", " ").split())
        except ValueError:
            raise InputError("Give whole numbers of sidereal days, such as 3,10,30.", "stages") from None
        origin, injection = session.origin(), session.source(0) if session.amplitude else None
        if isinstance(origin, Simulated):
            # The very band that Explore searched, so that an outlier of its noise is still there.
            origin, injection = SearchRequest.of(session).wide_origin(), None
        radii = Radii(self.freq_radius, self.f1dot_radius, self.sky_radius)
        request = Request(
            origin, injection, self.start(), radii, stages, self.lines, session.site, session.data_label()
        )
        self.param.update(progress=0.0, problem=None)
        self._runner.stream(request.run, self._show, lambda: setattr(self, "progress", None), self.advance)
        self._reload()

    def load(self, names: list[str]) -> None:
        """Add a `.par` file's source, or a list of candidates, and open the first."""
        path = self.session.site.locate(names[0])[0]
        span = origins.span_gps_s(self.session.origin())
        if path.suffix.lower() == ".par":
            with collecting_notes() as assumptions:
                starts = [read_par(path).at(sum(span) / 2)]
        else:
            angles = self.angles if self.angles in ANGLES else None
            listed = read_candidate_list(path, ListOptions(angles, self.start_ref_time, span_gps_s=span))
            starts = listed.sources
            assumptions = [InputWarning(text) for text in (f"{path.name}: {listed.describe()}.", *listed.notes)]
        self.assumptions = tuple(assumptions)
        self._put(*(entry_for(start, self.session.data) for start in starts))
        self.open(starts[0])

    def current(self) -> int:
        """The candidate's place in the list, or −1."""
        key = self.dossier and key_of(self._entry())
        return next((number for number, entry in enumerate(self.entries) if key_of(entry) == key), -1)

    def go_to(self, number: int) -> None:
        """Open one of the list's candidates."""
        if 0 <= number < len(self.entries):
            self.open(start_of(self.entries[number]))

    def step(self, by: int) -> None:
        """Open the next or the previous candidate, also before the current one has loaded."""
        starts = [start_of(entry) for entry in self.entries]
        here = next(
            (number for number, start in enumerate(starts) if replace(start, name="") == self.start()), self.current()
        )
        self.go_to(here + by)

    def annotate(self, **fields: str) -> None:
        """Save `my_verdict` or a `note` for the candidate on show."""
        if self.dossier:
            self._put({**self._entry(), **fields})

    def on_key(self, key: str) -> None:
        """j and k step through the list, and 1 to 4 give a verdict."""
        if key in ("j", "k"):
            self.step(1 if key == "j" else -1)
        elif key in ("1", "2", "3", "4"):
            self.attempt(lambda: self.annotate(my_verdict=VERDICTS[int(key) - 1]))

    def _show(self, dossier: Dossier) -> None:
        self.dossier = dossier
        # Only candidates that someone chose join the list, and not each state of a slider.
        if dossier.record and (self.start_freq is not None or self.current() >= 0):
            self.attempt(lambda: self._put({**self._entry(), **outcome_of(dossier.record)}))

    def _entry(self) -> Entry:
        return entry_for(self.dossier.start, self.session.data)

    def _put(self, *entries: Entry) -> None:
        self._keep(Notes(self.session.site.notes_path(self.notes)).put(*entries))

    def _reload(self) -> None:
        self._keep(Notes(self.session.site.notes_path(self.notes)).entries())

    def _keep(self, entries: list[Entry]) -> None:
        self.entries = tuple(entry for entry in entries if entry["data"] == self.session.data)
