"""Explore's search and efficiency curve, for the session's settings."""

import json
import time
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import holoviews as hv
import param

import fivevec_plots as plots
from fivevec_core import (
    Candidate,
    Detection,
    InputError,
    InputWarning,
    PhaseModel,
    SearchResult,
    Source,
    Workers,
    tasks,
)
from fivevec_core.errors import named
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.cost import format_duration
from fivevec_core.search.tracks.significance import SEARCH_FALSE_ALARM, format_p
from fivevec_core.sensitivity.summary import CurveSummary
from fivevec_core.tasks import challenges
from fivevec_core.tasks.planning import search_seconds
from fivevec_core.tasks.regions import widest_region
from fivevec_core.words import format_lines
from fivevec_dashboards.curves import CurveRequest, pin_labels, values_of
from fivevec_dashboards.runtime.cached_data import CachedData
from fivevec_dashboards.runtime.recent import Recent
from fivevec_dashboards.session import Session
from fivevec_dashboards.settings import output
from fivevec_dashboards.state import Headline, ViewState
from fivevec_dashboards.views.explore.sky_offsets import OffsetRequest

# A search is a redraw up to the first of these CPU times, asks first above the second, and is refused above the third.
_QUICK_S = 0.4
_ASK_ABOVE_S = 4.0
_LONGEST_S = 300.0
_TRIALS = 25
# What is out of view, and then the injections, wait this long after a redraw, in case the slider is still moving.
_SETTLE_S = 0.25
_REST_S = 0.5
_MOST_PINS = 3
_COMB_HZ = 4 * SIDEREAL_HZ
_EDGE_STEPS = 2


@dataclass(frozen=True, eq=False)
class Outcome:
    """A finished search, with the maps and plots of its candidate `number`, counted from 1."""

    run: tasks.SearchRun
    result: SearchResult
    source: Source
    seconds: float
    number: int
    maps: Any
    map_plots: list[hv.Overlay]
    spectrum: hv.Overlay

    @cached_property
    def plane(self) -> hv.Overlay:
        """CR over frequency and spin-down. It lies below the first screen, so a redraw does not wait for it."""
        return plots.cr_plane(self.result)

    @property
    def candidate(self) -> Candidate:
        """The one on show."""
        return self.result.candidates[self.number - 1]

    @property
    def stands_out(self) -> bool:
        """Whether that candidate passes the search's threshold."""
        return replace(self.result, candidates=[self.candidate]).stands_out

    @property
    def edge(self) -> str:
        """The edge of the region that it lies at, in words, if any. A source beyond shows its comb or its flank."""
        grid = self.result.grid
        for name, value, ends, reach in (
            ("frequency", self.candidate.freq, grid.region.freq, _COMB_HZ),
            ("spin-down", self.candidate.f1dot, grid.region.f1dot, _EDGE_STEPS * grid.f1dot.step),
        ):
            # A range that is all edge was chosen to be so narrow.
            if ends[1] - ends[0] > 2 * reach and not ends[0] + reach < value < ends[1] - reach:
                return f"{'lowest' if value < sum(ends) / 2 else 'highest'} {name}"
        return ""


@dataclass(frozen=True, eq=False)
class Pin:
    """A result that is kept to compare others with."""

    settings: dict[str, Any]
    maps: Any
    curve: CurveSummary | None


_outcomes: Recent[Outcome] = Recent(12)


def search(data: CachedData, settings: tasks.SearchSettings, source: Source, workers: Workers) -> Outcome:
    """Run a search, and keep its outcome for any tab that asks for it again."""

    def run() -> Outcome:
        started = time.thread_time()
        done = tasks.search(data, settings, workers, pictures=True)
        return _outcome_of(done, source, time.thread_time() - started, 1, workers)

    return _outcomes.get((data, settings, source), run)


def _outcome_of(run: tasks.SearchRun, source: Source, seconds: float, number: int, workers: Workers) -> Outcome:
    result = run.result
    maps = plots.candidate_maps([] if number == 1 else run.data.bands(None, workers), result, number)
    if challenges.is_hidden(run.spec) and not run.settings.recipe.whitens:
        # To tell a line from a star is the challenge.
        unnamed = [replace(one, line_hz=None) for one in result.candidates]
        result = replace(result, candidates=unnamed, lines=[])
        maps = replace(maps, candidate=unnamed[number - 1], line_days=[], line_freqs_hz=[])
    centre_hz = round(source.spins[0], 7)
    spectrum = plots.step_spectra(maps, centre_hz, result.grid.templates, listed=result.candidates)
    return Outcome(run, result, source, seconds, number, maps, plots.step_maps(maps, centre_hz), spectrum)


class ExploreState(ViewState):
    """A search that would take long waits in `question` until it is confirmed."""

    view = "explore"

    candidate = param.Integer(1, bounds=(1, 1000), label="The candidate on show")

    outcome = output()
    # The outcome once the settings have rested, for what lies below the first screen.
    settled = output()
    # A `CurveSummary`, or the `InputError` that says why there is none.
    curve = output()
    curve_is_current = output(False)
    # CR at each of `OFFSETS_DEG`. It takes the curve's place while the search looks beside the star.
    offset_crs = output()
    pins = output(())

    def __init__(self, session: Session, **settings: Any) -> None:
        super().__init__(session, headline=Headline("Searching…"), **settings)
        self._search = self.new_runner()
        self._settling = self.new_runner()
        self._injections = self.new_runner(self._show_curve)
        self._settings_on_show: dict[str, Any] = {}
        # The last search and its outcome, which other tabs may push out of the cache.
        self._searched: tuple[tuple[Any, ...], Outcome] | None = None

    def refresh(self) -> None:
        """Search again, at once if that is quick."""
        data, settings, _ = request = self._request()
        if self._searched and self._searched[0] == request:
            self._take(self._searched[1])
            return
        if request in _outcomes:
            self._take(search(*request, Workers(1)))
            return
        seconds = search_seconds(data, settings, pictures=True)
        if seconds < _QUICK_S and data.is_quick:
            self._search.redraw(partial(search, *request), self._take)
        elif seconds < _ASK_ABOVE_S:
            self.confirm()
        else:
            cost = f"{settings.grid(data).templates:,} templates, or about {format_duration(seconds)}"
            if seconds > _LONGEST_S:
                raise InputError(
                    f"These settings need {cost}, and the page stops at {format_duration(_LONGEST_S)}. "
                    f"Narrow {named('ranges')}, or use `fivevec search`."
                )
            stale = " The plots still show the last search." if self.outcome else ""
            headline = self.headline if self.outcome else Headline("The search has not begun")
            self.param.update(question=f"These settings need {cost}.{stale}", headline=headline, progress=None)

    def confirm(self) -> None:
        self.param.update(question="", progress=0.0, headline=self.headline if self.outcome else Headline("Searching…"))
        self._search.start(partial(search, *self._request()), self._take, self.advance)

    def session_edited(self) -> None:
        """Another search has other candidates."""
        self.candidate = 1

    def candidate_on_show(self) -> PhaseModel | None:
        is_of_these_data = self.outcome and self._settings_on_show["data"] == self.session.data
        return self.outcome.candidate.model if is_of_these_data else None

    def compute_now(self, workers: Workers) -> None:
        """Fill the caches with what the settings describe."""
        self._curve_request(search(*self._request(), workers)).run(workers, lambda _: None)

    def search_whole_band(self) -> None:
        """Set the range of frequencies to all that the data allow."""
        data, settings = self.session.search()
        whole = replace(settings.grid(data).region, freq=self.session.held_hz())
        low, high = widest_region(whole, data).freq
        self.session.param.update(freq_from=round(low + 5e-7, 6), freq_to=round(high - 5e-7, 6))

    def choose(self, number: int) -> None:
        """Show another candidate's maps and spectrum."""
        if self.outcome and 1 <= number <= len(self.outcome.result.candidates):
            self.candidate = number

    def on_key(self, key: str) -> None:
        """j and k step through the candidates."""
        if key in "jk" and self.outcome:
            self.choose(min(self.candidate, len(self.outcome.result.candidates)) + (1 if key == "j" else -1))

    def inspect(self, number: int | None = None) -> None:
        """Open a candidate in Inspect; by default the one on show."""
        is_current = self.outcome and self._settings_on_show == values_of(self.session)
        if not is_current or (number and (self.settled is None or self.settled.run is not self.outcome.run)):
            raise InputError("The candidates are those of other settings. Let the search finish first.")
        number = number or self.outcome.number
        self.session.states["inspect"].open_candidate(self.outcome.result.candidates[number - 1])
        self.candidate = number

    def pin(self) -> None:
        """Keep the result on show, to compare others with. The oldest pin goes if there are too many."""
        if self.outcome:
            curve = self.curve if self.curve_is_current and not isinstance(self.curve, InputError) else None
            self.pins = (*self.pins, Pin(self._settings_on_show, self.outcome.maps, curve))[-_MOST_PINS:]

    def spectrum(self) -> hv.Overlay:
        """The CR spectrum. Beside pinned ones, only its last step is drawn."""
        outcome = self.outcome
        if not self.pins:
            return outcome.spectrum
        pinned = {label: pin.maps for label, pin in zip(self._pin_labels(), self.pins, strict=True)}
        result = outcome.result
        centre_hz = round(outcome.source.spins[0], 7)
        return plots.step_spectra(outcome.maps, centre_hz, result.grid.templates, (2,), result.candidates, pinned)

    def curves(self) -> list[CurveSummary]:
        """The efficiency curve, and the pinned ones."""
        pinned = zip(self._pin_labels(), self.pins, strict=True)
        kept = [replace(pin.curve, label=label) for label, pin in pinned if pin.curve]
        return [replace(self.curve, label="now") if kept else self.curve, *kept]

    def as_json(self) -> str:
        """The result as `fivevec search` prints it; for a challenge, without the spec that holds its answer."""
        run = self.outcome.run
        return json.dumps(self.outcome.result.record() if challenges.is_hidden(run.spec) else run.record(), indent=2)

    def _pin_labels(self) -> list[str]:
        return pin_labels([pin.settings for pin in self.pins], self._settings_on_show)

    def _request(self) -> tuple[CachedData, tasks.SearchSettings, Source]:
        return *self.session.search(), self.session.source()

    def _curve_request(self, outcome: Outcome) -> CurveRequest:
        """A star counts as found where the headline would say that it stands out, whatever the recipe."""
        false_alarm = float(f"{SEARCH_FALSE_ALARM / outcome.result.grid.templates:.1g}")
        return CurveRequest.of(self.session, detection=Detection(false_alarm), trials=_TRIALS)

    def _take(self, best: Outcome) -> None:
        """Show a search with the chosen candidate."""
        self._searched = self._request(), best
        number = min(self.candidate, len(best.result.candidates))
        if number == 1:
            self._show(best)
        elif self.outcome and (self.outcome.run, self.outcome.number) == (best.run, number):
            self._show(self.outcome)
        else:
            self._search.redraw(partial(_outcome_of, best.run, best.source, best.seconds, number), self._show)

    def _show(self, outcome: Outcome) -> None:
        self._settings_on_show = values_of(self.session)
        self.shown_task = outcome.run.data, outcome.run.settings
        self.param.update(outcome=outcome, headline=self._headline(outcome), problem=None, progress=None)
        self._settling.start(lambda _: outcome.plane, lambda _: setattr(self, "settled", outcome), delay_s=_SETTLE_S)
        if self.session.lacks_position:
            self.remark([InputWarning("These data name no sky position. Set “RA” and “Dec” to those of your target.")])
        if outcome.stands_out and (edge := outcome.edge):
            words = (
                f"This candidate lies at the {edge} that was searched, so its source may lie beyond. Widen the range."
            )
            self.remark([InputWarning(words)])
        if self.session.sky_offset:
            self.curve_is_current = False
            self._injections.start(OffsetRequest.of(self.session).run, lambda crs: setattr(self, "offset_crs", crs))
            return
        self.offset_crs = None
        request = self._curve_request(outcome)
        if request.is_measured:
            self._show_curve(request.run(Workers(1), self._show_curve))
        else:
            self.curve_is_current = False
            self._injections.stream(request.run, self._show_curve, self._show_curve, delay_s=_REST_S)

    def _show_curve(self, curve: CurveSummary | InputError) -> None:
        self.param.update(curve=curve, curve_is_current=True)

    def _headline(self, outcome: Outcome) -> Headline:
        session = self.session
        one = outcome.candidate
        grid = outcome.result.grid
        region = grid.region
        facts = f"{one.freq:.6f} Hz, {one.f1dot:.3e} Hz/s · CR {one.cr:.1f} · p {format_p(one.log10_p_value)}"
        share = ""
        if not session.is_scenario:
            low, high = session.held_hz()
            share = f"{100 * (region.freq[1] - region.freq[0]) / (high - low):.2g}% of the band"
        if outcome.number > 1:
            main = f"Candidate {outcome.number}: {facts}"
        elif not outcome.stands_out:
            main = f"Nothing stands out{share and f' in {share}'}. Loudest: {facts}"
        elif one.line_hz:
            main = f"On a line at {one.line_hz:.5f} Hz: {facts}"
        elif outcome.source.amplitude:
            main = f"Found {facts} · {abs(one.freq - outcome.source.spins[0]) * grid.t_fft_s:.1f} bins off"
        else:
            main = f"Found {facts}"
        method = (
            f"{session.data_label()} · {grid.segments} segments of {grid.t_fft_days} days · "
            f"{grid.templates:,} templates in {outcome.seconds:.2g} s · coarse steps {grid.coarse_freq.step:.3g} Hz, "
            f"{grid.coarse_f1dot_step:.2g} Hz/s · refined {grid.f1dot.step:.2g} Hz/s"
        )
        if one.psi is not None:
            method = f"Roughly cos ι {one.cos_iota:.1f} and ψ {one.psi:.0f}° · {method}"
        searched = (
            f"Searched {region.freq[0]:.6f} to {region.freq[1]:.6f} Hz{share and f' ({share})'} and "
            f"{region.f1dot[0]:.4g} to {region.f1dot[1]:.4g} Hz/s, "
            f"at RA {region.sky.ra_deg:.4f}°, Dec {region.sky.dec_deg:.4f}°"
        )
        searched += f", with {region.describe_f2dot()}" if any(region.f2dot_bounds) else ""
        searched += "".join(f", with {term.describe()}" for term in region.terms[:2])
        if outcome.result.lines:
            searched += f" · Lines {format_lines(outcome.result.lines)}"
        return Headline(main, (method, searched), plain=self._in_plain_words(outcome))

    def _in_plain_words(self, outcome: Outcome) -> str:
        one = outcome.candidate
        is_simulated = plots.is_simulated(outcome.result)
        data = f"{outcome.result.grid.days} days of {'simulated' if is_simulated else 'detector'} data"
        if not outcome.stands_out:
            found = f"The tone at {one.freq:.2f} Hz is no louder than noise can be."
        elif one.line_hz:
            found = f"The tone at {one.freq:.2f} Hz is loud, but lies on an instrumental line."
        else:
            found = f"A tone at {one.freq:.2f} Hz stands out from the noise."
        if outcome.source.amplitude:
            miss_uhz = 1e6 * abs(one.freq - outcome.source.spins[0])
            miss = f"{miss_uhz:.2g}" if miss_uhz >= 0.01 else "under 0.01"
            off = f" It is {miss} µHz off the star's." if outcome.stands_out and miss_uhz < 99 else ""
            return f"We hid a neutron star's continuous wave in {data}, and searched. {found}{off}"
        return f"We searched {data} for the continuous wave of a spinning neutron star. {found}"
