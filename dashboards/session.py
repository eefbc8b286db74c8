"""What all five views of one tab share: the data, the source and the recipe."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import param

from fivevec_core.data.cleaning import Cleaning
from fivevec_core.data.scenarios import Scenario, scenario, scenarios
from fivevec_core.errors import InputError
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import Source
from fivevec_core.search.recipe import SWITCHES, Recipe
from fivevec_dashboards.challenge import HINT_HALF_WIDTH_HZ, challenge
from fivevec_dashboards.origins import Files, Hidden, Origin, Simulated, usual_band_hz
from fivevec_dashboards.runner import Runner, Schedule
from fivevec_dashboards.session_settings import SharedSettings
from fivevec_dashboards.settings import output
from fivevec_dashboards.site import Site, display_name

VIEWS = ("explore", "sensitivity", "inspect", "data", "learn")
CHALLENGE = "challenge:"
SEPARATOR = "|"


class Session(SharedSettings):
    """Turns the settings into the core's values. Each view's state turns those into results."""

    view = output(VIEWS[0])
    # True while new files are being looked at; the other settings do not suit them yet.
    opening = output(False)
    problem = output()

    def __init__(self, site: Site, schedule: Schedule, offer: Callable[[str, str], None] = lambda *_: None) -> None:
        """`offer` hands the user a file, by its name and text."""
        super().__init__(**source_settings(scenario("paper-demo").source))
        self.site, self.schedule, self.offer = site, schedule, offer
        # Each view's state by name, so that one can hand a candidate to another.
        self.states: dict[str, Any] = {}
        self.runner = Runner(schedule, lambda error: self.param.update(opening=False, problem=error))

    @property
    def is_files(self) -> bool:
        """Whether the data come from files."""
        return self.data not in scenarios() and not self.data.startswith(CHALLENGE)

    def defaults(self) -> dict[str, Any]:
        """The settings that the chosen data bring with them, as far as that is known without reading."""
        if self.is_files:
            return {"freq": None}
        if self.data in scenarios():
            return source_settings(scenario(self.data).source)
        return {
            **source_settings(challenge(self.data.removeprefix(CHALLENGE)).hint),
            "half_width_mhz": 1e3 * HINT_HALF_WIDTH_HZ,
        }

    def choose(self, data: str, **overrides: Any) -> None:
        """Switch to other data, and point the search at what they hold."""
        self.runner.cancel()
        fresh = {"band_low": None, "band_high": None, "half_width_mhz": 0.25, "problem": None}
        with param.parameterized.batch_call_watchers(self):
            self.param.update(data=data, opening=False, **fresh)
            try:
                self.param.update(
                    {**self.defaults(), **overrides} if not self.is_files else {"amplitude": 0.0, **overrides}
                )
                if self.is_files and "freq" not in overrides and not self.site.is_search(data):
                    files, self.opening = self.origin(), True
                    self.runner.stream(
                        lambda _: _look_at(files),
                        lambda found: self.param.update({**found, **overrides, "opening": False}),
                    )
            except InputError as error:
                self.param.update(problem=error, opening=False)

    def source(self, ref_time: float) -> Source:
        """The source, whose spins hold at `ref_time`."""
        return Source(
            Sky(self.ra, self.dec),
            (self.freq, self.f1dot, self.f2dot),
            ref_time,
            self.amplitude,
            self.cos_iota,
            self.psi,
            self.phase,
        )

    def scenario(self) -> Scenario:
        """The simulation that the settings describe."""
        base = replace(
            scenario(self.data), detector=self.detector, run=self.run, gaps=self.gaps, asd=self.asd, noise=self.noise
        )
        return replace(
            base, drift=self.drift, glitches_per_day=self.glitches, source=self.source(sum(base.span_gps_s) / 2)
        )

    def recipe(self) -> Recipe:
        """The method that the settings describe."""
        return Recipe(**{name: getattr(self, name) for name in Recipe.__dataclass_fields__})

    def use_recipe(self, recipe: Recipe) -> None:
        """Set every switch."""
        self.param.update({name: getattr(recipe, name) for name in SWITCHES})

    def origin(self) -> Origin:
        """Where the data come from."""
        cleaning = Cleaning(self.glitch_sigma, self.smoothing_hours)
        if self.data in scenarios():
            return Simulated(self.scenario(), self.seed, cleaning)
        if not self.is_files:
            hidden = challenge(self.data.removeprefix(CHALLENGE))
            return Hidden(hidden.mock.scenarios, hidden.seed, cleaning)
        names = tuple(self.data.split(SEPARATOR))
        if self.site.is_search(names[0]):
            raise InputError(
                "This folder holds a search's results. Open it under Data, and click a candidate there.", "data"
            )
        if (self.band_low is None) != (self.band_high is None):
            raise InputError(
                "Give both ends of the band, or neither.", "band_high" if self.band_high is None else "band_low"
            )
        freq_hz, stamp = (
            self.band_low and (self.band_low, self.band_high),
            max(self.site.locate(name)[0].stat().st_mtime for name in names),
        )
        detector = None if self.file_detector == "all" else self.file_detector
        reading = (
            self.heterodyned_with.strip(),
            self.channel.strip(),
            self.window.strip(),
            self.strain_factor,
            self.segments.strip(),
        )
        return Files(self.site, names, detector, *reading, freq_hz, cleaning, stamp)

    def data_label(self) -> str:
        """The data in a few words. Simulations say so."""
        if self.is_files:
            first, *more = self.data.split(SEPARATOR)
            return (
                display_name(first)
                + f" and {len(more)} more" * bool(more)
                + " + a simulated signal" * bool(self.amplitude)
            )
        if self.data in scenarios():
            return (
                f"Simulated {self.detector}, "
                f"{self.run}{'' if self.gaps else ' without gaps'}{'' if self.noise else ', noise off'}"
            )
        return f"Simulated, blind challenge {self.data.removeprefix(CHALLENGE)}"


def source_settings(source: Source) -> dict[str, float]:
    """A source as settings, rounded to what is worth typing."""
    return {
        "amplitude": float(f"{source.amplitude:.4g}"),
        "freq": round(source.spins[0], 9),
        "f1dot": float(f"{source.model.spin(1):.9g}"),
        "f2dot": float(f"{source.model.spin(2):.6g}"),
        "ra": round(source.sky.ra_deg, 7),
        "dec": round(source.sky.dec_deg, 7),
        "cos_iota": round(source.cos_iota, 3),
        "psi": round((source.psi_deg + 90) % 180 - 90, 3),
    }


def _look_at(files: Origin) -> Iterator[dict[str, float]]:
    """Where to search files: at the star that they were heterodyned for, or in the middle of their band."""
    assert isinstance(files, Files)
    dataset = files.dataset()
    model, middle = dataset.model, sum(dataset.span_gps_s) / 2
    if model and model.sky:
        yield source_settings(Source(model.sky, model.spins, model.ref_time).at(middle))
    else:
        yield {"freq": round(sum(files.freq_hz or usual_band_hz(dataset)) / 2, 6), "f1dot": 0.0, "f2dot": 0.0}
