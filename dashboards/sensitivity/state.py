"""Efficiency curves, what they mean for a target, and the planner."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import param

from fivevec_core.arrays import Floats
from fivevec_core.data import tables
from fivevec_core.data.targets import targets
from fivevec_core.errors import InputError
from fivevec_core.formats.lists import CURVE_KINDS, read_noise_curve
from fivevec_core.physics.earth import Frame
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region
from fivevec_core.sensitivity.detection import Detection
from fivevec_core.sensitivity.efficiency import Curve, h0_factor, network_asd
from fivevec_core.sensitivity.planner import Option, measured_rates, options
from fivevec_core.workers import Workers
from fivevec_dashboards import origins
from fivevec_dashboards.requests import CurveRequest
from fivevec_dashboards.sensitivity_charts import Trace
from fivevec_dashboards.session import Session
from fivevec_dashboards.settings import Decades, Typed, choice, output
from fivevec_dashboards.state import ViewState

RULES = ("false alarm", "top outliers")
MOST_CURVES = 6
_PLANNING = ("plan_low", "plan_high", "plan_f1dot")


@dataclass(frozen=True, eq=False)
class Reach:
    """What theory expects of the current settings. Depths are by convention, in 1/√Hz."""

    trace: Trace
    asd: float
    h0_factor: float
    depths: dict[str, float]
    frame: Frame


class State(ViewState):
    """Theory follows the settings at once, and the injections start again behind it."""

    view = "sensitivity"
    passive = frozenset({"target", "target_f1dot", "noise_curve", "curve_kind", "budget_hours", *_PLANNING})

    rule = choice(
        RULES, label="Detection", doc="A threshold on the template nearest the signal, or the paper's protocol."
    )
    false_alarm = Decades(
        1e-5,
        bounds=(1e-20, 0.3),
        softbounds=(1e-12, 0.1),
        label="False alarm per template",
        doc="The threshold, as the chance that noise passes it.",
    )
    outliers = param.Integer(
        300, bounds=(1, 10_000), label="Outliers per Hz", doc="The paper keeps the loudest 300 for each spin-down."
    )
    distance = Typed(2.0, bounds=(0.6, 10), label="Distance", doc="How near the signal an outlier must lie (Eq. 22).")
    trials = param.Integer(
        150,
        bounds=(5, 5000),
        label="Injections per amplitude",
        doc="The error on H₀ is about 1% at 200, and falls as the square root.",
    )
    population = param.Boolean(
        False, label="Isotropic population", doc="Random positions and orientations, in place of the one source."
    )
    target = choice(
        targets(),
        default="Cas A",
        label="Target",
        doc="Its distance turns strain into ellipticity, and its age sets a limit.",
    )
    target_f1dot = Typed(-1e-10, bounds=(-1e-5, 1e-5), label="Its spin-down (Hz/s)", doc="For the spin-down limit.")
    noise_curve = param.String("", label="Noise curve")
    curve_kind = choice(
        ["by its size", *CURVE_KINDS],
        label="The curve is an",
        doc="Only needed if its size does not tell an ASD from a PSD.",
    )
    plan_low = Typed(100.0, bounds=(10, 4096), label="From (Hz)", doc="The band of the planned search.")
    plan_high = Typed(200.0, bounds=(10, 4096), label="to (Hz)", doc="The band of the planned search.")
    plan_f1dot = Decades(
        1e-9,
        bounds=(0, 1e-6),
        softbounds=(1e-13, 1e-7),
        label="Spin-down range (Hz/s)",
        doc="The planned search runs from minus this to zero.",
    )
    budget_hours = Decades(
        24.0,
        bounds=(1e-3, 1e9),
        softbounds=(0.01, 1e5),
        label="Budget (CPU hours)",
        doc="The planner picks the most sensitive T_FFT that this pays for.",
    )

    reach = output()
    traces = output(())
    plan = output()

    def __init__(self, session: Session, **settings: Any) -> None:
        super().__init__(session, **settings)
        self._theory, self._injections, self._planner = (self.new_runner(), self.new_runner(), self.new_runner())
        self._pinned: tuple[Trace, ...] = ()
        self._current: Trace | None = None
        self.param.watch(lambda *_: self.attempt(self._replan), list(_PLANNING))

    def request(self) -> CurveRequest:
        """The curve that the settings describe."""
        detection = Detection(self.false_alarm if self.rule == RULES[0] else None, self.outliers, self.distance)
        return CurveRequest.of(self.session, detection, self.trials, self.population)

    def refresh(self) -> None:
        """Theory first."""
        self.cancel()
        if self.session.problem:
            raise self.session.problem
        request, self.progress = self.request(), 0.0
        if origins.is_ideal(request.origin):
            self._theory.redraw(lambda workers: _reach(request, workers), self._show_reach)
        else:
            self._theory.stream(lambda workers: iter([_reach(request, workers)]), self._show_reach)

    def stop(self) -> None:
        """Leave the curve as it stands."""
        self._injections.cancel()
        self.progress = None

    def pin(self) -> None:
        """Keep the current curve, to compare others with."""
        if len(self._pinned) >= MOST_CURVES - 1:
            raise InputError(f"The plot holds {MOST_CURVES} curves. Clear the pinned ones first.")
        if self._current:
            self._pinned += (replace(self._current, label=self._label()),)
            self._show(self._current)

    def clear(self) -> None:
        """Drop the pinned curves."""
        self._pinned, self.problem = (), None
        self.refresh()

    def figure_8(self) -> None:
        """The paper's comparison: T_FFT = 5 and 10, with and without interbinning."""
        base = replace(self.request(), detection=Detection(None), trials=80, population=False)
        self._pinned, self._current, self.progress = (), None, 0.0

        def keep(traces: tuple[Trace, ...]) -> None:
            self._pinned = self.traces = traces

        self._injections.stream(lambda workers: figure_8_traces(base, workers), keep, self.stop, self.advance)

    def noise(self) -> tuple[Floats, str]:
        """The noise curve in use, and its name."""
        if self.noise_curve:
            kind = self.curve_kind if self.curve_kind in CURVE_KINDS else None
            return read_noise_curve(self.session.site.locate(self.noise_curve)[0], kind), "your noise curve"
        detector = self.reach.frame.detector if self.reach.frame.detector in tables.CURVE_DETECTORS else "L1"
        return tables.noise_curve(detector), f"{detector}'s O3 noise"

    def _label(self) -> str:
        changed = [
            f"{getattr(self.session, name)}"
            for name in ("half_bins", "statistic")
            if getattr(self.session, name) != getattr(Recipe(), name)
        ]
        rule = f"p {self.false_alarm:g}" if self.rule == RULES[0] else f"top {self.outliers}"
        return ", ".join([f"T_FFT {self.session.t_fft}", *changed, rule, *["population"] * self.population])

    def _show_reach(self, reach: Reach) -> None:
        self.param.update(reach=reach, problem=None)
        self._show(reach.trace)
        self._injections.stream(self.request().run, self._show, self.stop, self.advance, delay_s=0.3)
        self._replan()

    def _show(self, trace: Trace) -> None:
        self._current = trace
        self.traces = (replace(trace, label="now") if self._pinned else trace, *self._pinned)

    def _replan(self) -> None:
        if self.plan_low >= self.plan_high:
            raise InputError("The planned band must end above its start.", "plan_high")
        request = self.request()
        region = Region(request.source.sky, (self.plan_low, self.plan_high), (-self.plan_f1dot, 0.0))
        self.problem = None

        def plan(workers: Workers) -> Iterator[list[Option]]:
            yield options(request.campaign(workers), region, measured_rates(), workers)

        self._planner.stream(plan, lambda found: setattr(self, "plan", found), delay_s=0.2)


def figure_8_traces(base: CurveRequest, workers: Workers) -> Iterator[tuple[Trace, ...]]:
    """The four curves of the paper's Figure 8, one after the other."""
    done: tuple[Trace, ...] = ()
    for t_fft_days in (5, 10):
        for half_bins, label in (("none", "no half bins"), ("interbinning", "interbinning")):
            request = replace(base, t_fft_days=t_fft_days, recipe=Recipe.paper(half_bins=half_bins))
            for trace in request.run(workers, f"T_FFT {t_fft_days}, {label}"):
                yield (*done, trace)
            done += (trace,)


def _reach(request: CurveRequest, workers: Workers) -> Reach:
    campaign = request.campaign(workers)
    one, many = replace(campaign, population=False), replace(campaign, population=True)
    asd = network_asd(campaign.bands)
    depths = {
        "the paper's convention": asd / (one.theory.amplitude() * h0_factor(one)),
        "isotropic population": asd / many.theory.amplitude(),
    }
    shown = many if request.population else one
    return Reach(Trace.of(Curve(shown, ())), asd, h0_factor(shown), depths, campaign.bands[0].frame)
