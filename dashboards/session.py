"""What all five views of one tab share: the data, the source and the recipe."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import param

from fivevec_core import Cleaning, InputError, Placement, Recipe, Region, Source, defaults, tasks
from fivevec_core.batch.origin import Origin
from fivevec_core.data.scenarios import Scenario, scenarios
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.recipe import SWITCHES
from fivevec_core.settings import built, with_options
from fivevec_core.tasks import challenges
from fivevec_core.tasks.searching import SearchSettings
from fivevec_dashboards.opening import CHALLENGE, Opened, is_files, open_files, open_simulation
from fivevec_dashboards.runtime.cached_data import CachedData, stamp_of
from fivevec_dashboards.runtime.owners import Owner
from fivevec_dashboards.runtime.runner import Runner, Schedule
from fivevec_dashboards.runtime.site import Site, display_name, split_names
from fivevec_dashboards.session_settings import ORBIT, RANGES, READING, SOURCE, UNSTEADY, SharedSettings
from fivevec_dashboards.settings import default_settings, output
from fivevec_dashboards.sources import changed_source, hidden_terms, with_orbit

VIEWS = ("explore", "sensitivity", "inspect", "data", "learn")
_CANDIDATES = 12
_CHECK_FILES_S = 2.0
# What a search needs of a band beyond its own frequencies: the comb, and the band's rolled-off edge.
_MARGIN_HZ = 30 * SIDEREAL_HZ


class Session(SharedSettings):
    """Turns the settings into the core's values. Each view's state turns those into results."""

    view = output(VIEWS[0])
    # None while files are being opened, or if they could not be.
    opened = output()
    problem = output()
    # What was assumed in opening the data.
    remarks = output(())
    # The `Owner` of this browser's progress, and of its verdicts where they have to be told from others'.
    owner = output()
    # "light", "dark", or empty for the browser's own.
    theme = output("")
    large = output(False)
    touch = output(False)
    # Whether the browser has loaded the scripts of the page's own components.
    has_scripts = output(False)

    def __init__(self, site: Site, schedule: Schedule) -> None:
        super().__init__(owner=Owner.guest())
        self.site = site
        self.schedule = schedule
        # Takes a costly step in building the page: at once, or on a busy server when its turn comes.
        self.in_turn: Callable[[Callable[[], Any]], Any] = operator.call
        # Sees to it that the last changes reach the browser.
        self.flush_soon: Callable[[], None] = lambda: None
        # Each view's state by name, so that one can hand a candidate to another.
        self.states: dict[str, Any] = {}
        self.runner = Runner(schedule, self._fail, lambda notes: setattr(self, "remarks", tuple(notes)))
        self._file_checker = Runner(schedule, lambda _: None, lambda _: None)
        # The source's settings that the user chose, while the data that give the others are being opened.
        self._typed: dict[str, Any] = {}
        self._position: dict[str, Any] = {}
        self._choosing = False
        # Whether the settings that are changing are those that files bring, and not the user's.
        self.is_opening = False
        self.param.watch(lambda *_: None if self._choosing else self._reopen(), list(READING))
        self.choose(self.data)

    @property
    def is_files(self) -> bool:
        """Whether the data come from files, or from a wide search's folder."""
        return is_files(self.data)

    @property
    def is_scenario(self) -> bool:
        """Whether the data are a simulation that the settings can change."""
        return self.data in scenarios()

    @property
    def is_challenge(self) -> bool:
        """Whether the data's spec holds an answer, and must not be shown."""
        return self.data.startswith(CHALLENGE)

    @property
    def has_own_lists(self) -> bool:
        """Whether lists go by `owner`. Students who share a server or a challenge must not see each other's answers."""
        return self.site.shared or self.is_challenge

    @property
    def lacks_position(self) -> bool:
        """Whether neither the data nor the user gave the position in use."""
        typed = {*self._typed, *self._changes()}
        return bool(self.opened) and not self.opened.has_position and not typed & {"ra", "dec"}

    def choose(self, data: str, **settings: Any) -> None:
        """Switch to other data, and point the views at what they hold. A position that the user typed is kept."""
        changes = self._changes()
        keeps_position = self.opened and not self.opened.has_position and is_files(data) and not settings
        self._position = {name: changes[name] for name in ("ra", "dec") if keeps_position and name in changes}
        self._typed = {name: value for name, value in settings.items() if name in SOURCE}
        usual = default_settings(Session)
        of_data = (*RANGES, *READING, *self._defaults_of(self.data))
        fresh = {name: usual[name] for name in of_data} | self._defaults_of(data)
        self._choosing = True
        try:
            with param.parameterized.batch_call_watchers(self):
                self.param.update({**fresh, **settings, "data": data})
                self._open()
        finally:
            self._choosing = False

    def reset(self, settings: Mapping[str, Any]) -> None:
        """Take some settings, and the defaults for all others. No view is on show afterwards."""
        own = dict(settings)
        data = own.pop("data", defaults.SCENARIO)
        usual = {name: value for name, value in default_settings(Session).items() if name not in (*SOURCE, "data")}
        self.view = None
        self.choose(data, **(usual | self._defaults_of(data) | own))

    def take_name(self, text: str) -> None:
        """A name that is refused changes nothing. What a guest has done goes over to the first name that they type."""
        old = self.owner
        new = self.site.admit(old.renamed(text))
        if old.is_guest and old.name.lower() != new.name.lower():
            self.site.hand_over(old, new)
        self.owner = new

    def take_cookie(self, text: str) -> None:
        """The name that the browser has kept."""
        self.owner = self.site.admit(self.owner.renamed(text))

    def defaults(self) -> dict[str, Any]:
        """The settings that the chosen data bring with them."""
        if self.opened:
            return self.opened.settings | self._defaults_of(self.data)
        return {name: getattr(self, name) for name in SOURCE if name not in self._typed} | self._defaults_of(self.data)

    def close(self) -> None:
        """Stop all of the tab's work."""
        for holder in (self.runner, self._file_checker, *self.states.values()):
            holder.cancel()

    def data_behind(self, folder: str) -> tuple[str, CachedData]:
        """What a search's or a campaign's folder read, with its name. If that has moved, the files now chosen."""
        try:
            return folder, open_files(self.site, folder, {}).data
        except InputError:
            if not (self.is_files and self.opened) or self.opened.search:
                raise
        if stored := Origin.behind(self.site.locate(folder)[0]):
            stored.check_unchanged(self.opened.data)
        return self.data, self.base_data()

    def source(self) -> Source:
        """The data's star with the user's changes. Its spins hold in the middle of the data."""
        changes = self._changes()
        source = changed_source(self.opened.star, changes)
        span = self.opened.data.span_gps_s
        if self.is_scenario:
            span = replace(self.opened.data.spec.scenario, run=self.run).span_gps_s
            source = replace(source, ref_time=sum(span) / 2)
        if changes.keys() & ORBIT:
            source = with_orbit(source, {name: getattr(self, name) for name in ORBIT})
        if changes.keys() & UNSTEADY or span != self.opened.data.span_gps_s:
            source = replace(source, hidden_terms=hidden_terms({name: getattr(self, name) for name in UNSTEADY}, span))
        return source

    def recipe(self) -> Recipe:
        """The method that the settings describe."""
        return built(Recipe, self.options_for(Recipe))

    def braking(self) -> tuple[float, float] | None:
        """The braking indices, if either end is typed."""
        low, high = self.braking_from, self.braking_to
        if low is None and high is None:
            return None
        return defaults.BRAKING[0] if low is None else low, defaults.BRAKING[1] if high is None else high

    def use_recipe(self, recipe: Recipe) -> None:
        """Set every switch."""
        self.param.update({one.name: one.value_in(recipe) for one in SWITCHES})

    def base_data(self) -> CachedData:
        """The data as the settings describe them, before a view says which frequencies it needs."""
        data = self.opened.data
        source = self.source()
        cleaning = built(Cleaning, self.options_for(Cleaning))
        if self.is_scenario:
            scenario = with_options(data.spec.scenario, self.options_for(Scenario))
            lines = (replace(line, amplitude=self.line_strength * line.amplitude) for line in scenario.lines)
            scenario = replace(scenario, source=source, lines=tuple(lines))
            return data.changed(scenario=scenario, seed=self.seed, cleaning=cleaning)
        injections = (*data.spec.injections, source) if self.amplitude else data.spec.injections
        if self.opened.search:
            # A search's candidates are inspected in data that are cleaned as the search cleaned them.
            return data.changed(injections=injections)
        if (self.band_low is None) != (self.band_high is None):
            missing = "band_high" if self.band_high is None else "band_low"
            raise InputError("Give both ends of the band to read, or neither.", missing)
        band_hz = (self.band_low, self.band_high) if self.band_low and self.is_files else data.spec.band_hz
        return data.changed(cleaning=cleaning, injections=injections, band_hz=band_hz)

    def search(self) -> tuple[CachedData, tasks.SearchSettings]:
        """Explore's search, in a band that is wide enough for it. The other views work on the same band."""
        data = self.base_data()
        source = self.source()
        near = Region.around(source, data.middle_gps_s, self.half_width_mhz / 1e3, 0)
        freq = _range("freq", (self.freq_from, self.freq_to), (round(near.freq[0], 10), round(near.freq[1], 10)))
        f1dot = _range("f1dot", (self.f1dot_from, self.f1dot_to), near.f1dot)
        has_f1dot_range = self.f1dot_from is not None or self.f1dot_to is not None
        placement = None if has_f1dot_range else built(Placement, self.options_for(Placement))
        region = replace(near, sky=near.sky.moved_east(self.sky_offset), freq=freq, f1dot=f1dot)
        is_known = any(source.spins[2:]) or (data.spec.files and data.star and not has_f1dot_range)
        if self.braking() or not is_known:
            region = region.as_wedge(self.braking())
        settings = built(
            SearchSettings, self.options_for(SearchSettings), region=region, top=_CANDIDATES, placement=placement
        )
        # Long segments have short coarse steps, which would leave a challenge's star outside the range.
        half_range = challenges.HINT_HALF_RANGE_F1DOT
        wanted = self.f1dot - half_range, self.f1dot + half_range
        if self.is_challenge and placement:
            low, high = settings.grid(data).region.f1dot
            if low > wanted[0] or high < wanted[1]:
                settings = replace(settings, region=replace(region, f1dot=wanted), placement=None)
        return self._with_band(data, settings.grid(data).region, source), settings

    def data_for(self, start: Source) -> CachedData:
        """The data in which to follow up a candidate. Those of a simulation hold the noise that it was found in."""
        data = self.base_data()
        if self.opened.search and data.spec.scenario:
            return data.changed(band_hz=self.opened.search.spec_for(start, data.span_gps_s).band_hz)
        if data.spec.files:
            return data.changed(band_hz=data.spec.band_hz or data.whole_band_hz)
        return self.search()[0]

    def held_hz(self) -> tuple[float, float]:
        """The band that the data hold around the source. For a wide search's simulation, the band that it searched."""
        data = self.base_data()
        if data.spec.band_hz:
            return data.spec.band_hz
        ranges = data.held_hz or [self.opened.search.region.detector_range_hz(data.span_gps_s)]
        return min(ranges, key=lambda held: max(held[0] - self.freq, self.freq - held[1]))

    def data_label(self) -> str:
        """The data in a few words. Simulations say so."""
        if self.is_scenario:
            lacks = ("" if self.gaps else " without gaps") + ("" if self.noise else ", noise off")
            return f"Simulated {self.detector}, {self.run}{lacks}"
        if self.is_challenge:
            label = f"Simulated, blind challenge {self.data.removeprefix(CHALLENGE)}"
        elif self.opened and self.opened.search:
            label = f"{self.opened.data.label}, as searched in {self.data}"
        else:
            first, *more = split_names(self.data)
            label = display_name(first) + (f" and {len(more)} more" if more else "")
        return f"{label} + a simulated signal" if self.amplitude else label

    def _with_band(self, data: CachedData, region: Region, source: Source) -> CachedData:
        if data.spec.band_hz:
            return data
        if data.spec.files:
            return data.changed(band_hz=data.band_around(region.detector_range_hz(data.span_gps_s)))
        if self.opened.search:
            return self.data_for(source)
        start, end = data.span_gps_s
        drift_hz = max(abs(edge - source.model.spin(1)) for edge in region.f1dot) * (end - start) / 2
        drift_hz += max(abs(edge - source.model.spin(2)) for edge in region.f2dot_bounds) * (end - start) ** 2 / 8
        needed_hz = max(abs(edge - source.spins[0]) for edge in region.freq) + drift_hz + _MARGIN_HZ
        needed_hz += source.true_model.swing_hz(data.span_gps_s)
        # Simulated bands come in a few widths, so that the noise stays the same while most settings change.
        doublings = max(0, math.ceil(math.log2(needed_hz / defaults.AROUND_SOURCE_HZ)))
        half_width_hz = defaults.AROUND_SOURCE_HZ * 2**doublings
        data.check_size((-half_width_hz, half_width_hz))
        return data.changed(around_source_hz=half_width_hz)

    def _changes(self) -> dict[str, Any]:
        """The source's settings that are not the data's own."""
        if self.opened is None:
            return self._typed
        usual = self.opened.settings
        return {name: getattr(self, name) for name in SOURCE if getattr(self, name) != usual[name]}

    def _defaults_of(self, data: str) -> dict[str, Any]:
        if not data.startswith(CHALLENGE):
            return {}
        # Lines are left in, so that an artefact makes a candidate which the student has to unmask.
        return {"half_width_mhz": 1e3 * challenges.HINT_HALF_WIDTH_HZ, "spectrum": "flat"}

    def _reopen(self) -> None:
        self._typed = self._changes()
        self._open()

    def _open(self) -> None:
        self.runner.cancel()
        self._file_checker.cancel()
        self.param.update(opened=None, problem=None, remarks=())
        if self.is_files:
            name = self.data
            reading = {key: getattr(self, key) for key in READING}
            self.runner.start(lambda _: open_files(self.site, name, reading), self._take)
            return
        try:
            self._take(open_simulation(self.data))
        except InputError as error:
            self._fail(error)

    def _take(self, opened: Opened) -> None:
        position = {} if opened.has_position else self._position
        self._position = {}
        self.is_opening = True
        try:
            self.param.update({**opened.settings, **position, **self._typed, "opened": opened})
        finally:
            self.is_opening = False
        if self.is_files:
            self._check_files()

    def _fail(self, error: InputError) -> None:
        self.problem = error

    def _check_files(self) -> None:
        """Open the files again once any of them changes."""
        data = self.opened.data

        def compare(stamp: int) -> None:
            if stamp == data.stamp:
                self._check_files()
            else:
                self._reopen()

        self._file_checker.start(lambda _: stamp_of(data.spec), compare, delay_s=_CHECK_FILES_S)


def _range(name: str, typed: tuple[float | None, float | None], usual: tuple[float, float]) -> tuple[float, float]:
    """A range whose ends may be left empty. With one end given, the other moves only as far as it has to."""
    low, high = typed
    if low is not None and high is not None and low > high:
        raise InputError("The range must end at or above its start.", f"{name}_to")
    width = usual[1] - usual[0]
    if low is None:
        low = usual[0] if high is None else min(usual[0], high - width)
    return low, max(usual[1], low + width) if high is None else high
