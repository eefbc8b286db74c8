"""Efficiency curves, what they mean for a target, and the planner."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import param

from fivevec_core import Detection, InputError, Region, Workers, defaults, tasks
from fivevec_core.tasks import choices
from fivevec_dashboards.curves import CurveRequest, pin_labels, settings_of
from fivevec_dashboards.session import Session
from fivevec_dashboards.settings import Decades, Typed, choice, output
from fivevec_dashboards.state import Headline, ViewState

RULES = ("false alarm", "top outliers")
_RULE_WORDS = {RULES[0]: "it passes a threshold", RULES[1]: "it is a top outlier (the paper)"}
_MOST_PINS = 5
_PLANNING = ("plan_low", "plan_high", "plan_f1dot")


class SensitivityState(ViewState):
    """Theory follows the settings at once, and the injections start again behind it."""

    view = "sensitivity"
    passive = frozenset({"target", "target_f1dot", "noise_curve", "curve_kind", "budget_hours", *_PLANNING})

    rule = choice(
        RULES,
        _RULE_WORDS,
        label="A signal counts as found if",
        doc="A threshold on the template nearest the signal, or the paper's protocol.",
    )
    false_alarm = Decades(
        defaults.FALSE_ALARM,
        bounds=(1e-20, 0.3),
        softbounds=(1e-12, 0.1),
        label="False alarm per template",
        doc="The threshold, as the chance that noise passes it.",
    )
    outliers = param.Integer(
        defaults.OUTLIERS,
        bounds=(1, 10_000),
        label="Outliers per Hz",
        doc="The paper keeps the loudest 300 for each spin-down.",
    )
    distance = Typed(
        defaults.DISTANCE,
        bounds=(0.6, 10),
        label="Within (steps)",
        doc="How near the signal an outlier must lie, in grid steps.",
    )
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
        choices.targets(),
        default="Cas A",
        label="Target",
        doc="Its distance turns strain into ellipticity, and its age sets a limit.",
    )
    target_f1dot = Typed(-1e-10, bounds=(-1e-5, 1e-5), label="Its spin-down (Hz/s)", doc="For the spin-down limit.")
    noise_curve = param.String("", label="Noise curve")
    curve_kind = choice(
        ["by its size", *choices.CURVE_KINDS],
        {"by its size": "what its size suggests", "asd": "an amplitude density (ASD)", "psd": "a power density (PSD)"},
        label="Your curve is",
        doc="Only needed if its size does not tell an ASD from a PSD.",
    )
    plan_low = Typed(100.0, bounds=(10, 4096), label="From (Hz)", doc="The band of the planned search.")
    plan_high = Typed(200.0, bounds=(10, 4096), label="to (Hz)", doc="The band of the planned search.")
    plan_f1dot = Decades(
        1e-9,
        bounds=(0, 1e-6),
        softbounds=(1e-13, 1e-7),
        label="Spin-down range (Hz/s)",
        doc="The planned search runs from minus this to zero, with Explore's braking indices.",
    )
    budget_hours = Decades(
        24.0,
        bounds=(1e-3, 1e9),
        softbounds=(0.01, 1e5),
        label="Budget (CPU hours)",
        doc="The planner picks the most sensitive T_FFT that this pays for.",
    )

    expectation = output()
    curves = output(())
    plan = output()

    def __init__(self, session: Session, **settings: Any) -> None:
        super().__init__(session, headline=Headline("Working out the theory…"), **settings)
        self._theory = self.new_runner()
        self._injections = self.new_runner()
        self._planner = self.new_runner()
        self._pins: list[tuple[dict[str, Any], tasks.CurveSummary]] = []
        self._current: tuple[dict[str, Any], tasks.CurveSummary] | None = None
        self._shows_figure_8 = False
        self.param.watch(lambda *_: self.attempt(self._replan) if self.expectation else None, list(_PLANNING))

    def request(self) -> CurveRequest:
        """The curve that the settings describe."""
        by_threshold = self.rule == RULES[0]
        detection = Detection(self.false_alarm) if by_threshold else Detection(None, self.outliers, self.distance)
        return CurveRequest.of(self.session, detection=detection, trials=self.trials, population=self.population)

    def refresh(self) -> None:
        """Theory first."""
        request = self.request()
        self.progress = 0.0
        scenario = request.data.spec.scenario
        run = self._theory.redraw if scenario and scenario.ideal else self._theory.start
        run(lambda workers: tasks.expect(request.data, request.settings, workers), self._show_expectation)

    def stop(self) -> None:
        """Leave the curve as it stands."""
        self._injections.cancel()
        self.progress = None

    def pin(self) -> None:
        """Keep the current curve, to compare others with."""
        if len(self._pins) >= _MOST_PINS:
            raise InputError(f"The plot holds {_MOST_PINS} pinned curves. Unpin them first.")
        if self._current:
            self._pins.append(self._current)
            self._show(self._current[1])

    def unpin(self) -> None:
        """Drop the pinned curves."""
        self._pins = []
        self.problem = None
        self.refresh()

    def figure_8(self) -> None:
        """The paper's comparison on these data: T_FFT = 5 and 10, with and without interbinning."""
        requests = self._figure_8_requests()

        def measure(workers: Workers, send: Callable[[Any], None]) -> tuple[tasks.CurveSummary, ...]:
            done: list[tasks.CurveSummary] = []

            def send_part(label: str, part: tasks.CurveSummary) -> None:
                send((*done, replace(part, label=label)))

            for label, request in requests.items():
                whole = request.run(workers, partial(send_part, label))
                done.append(replace(whole, label=label))
            return tuple(done)

        def show(curves: tuple[tasks.CurveSummary, ...]) -> None:
            self._shows_figure_8 = True
            self.param.update(curves=curves, headline=self._headline(curves[-1], f"{curves[-1].label}: "))

        self._current = None
        self.progress = 0.0
        self._injections.stream(measure, show, self._and_stop(show), self.advance)

    def noise(self) -> tuple[Any, str]:
        """The noise curve in use, and its name."""
        path = self.session.site.locate(self.noise_curve, "noise_curve")[0] if self.noise_curve else None
        return self.expectation.noise_curve(path, self.curve_kind if self.curve_kind in choices.CURVE_KINDS else None)

    def as_command(self) -> str:
        return "\n".join(settings.as_command(data) for data, settings in self._tasks())

    def as_python(self) -> str:
        return "\n".join(settings.as_python(data) for data, settings in self._tasks())

    def as_csv(self) -> str:
        """The points of all curves on show."""
        rows = [{"curve": curve.label, **vars(point)} for curve in self.curves for point in curve.points]
        return tasks.files.csv_text(rows, ("curve", "amplitude", "detected", "trials"))

    def _and_stop(self, show: Callable[[Any], None]) -> Callable[[Any], None]:
        def finish(result: Any) -> None:
            show(result)
            self.progress = None

        return finish

    def _tasks(self) -> list[tuple[tasks.Data, tasks.Settings]]:
        own = self.task_to_repeat()
        return (
            [(one.data, one.settings) for one in self._figure_8_requests().values()] if self._shows_figure_8 else [own]
        )

    def _figure_8_requests(self) -> dict[str, CurveRequest]:
        own = self.request()
        return {
            label: CurveRequest(own.data, replace(settings, source=own.settings.source).completed(own.data))
            for label, settings in tasks.FIGURE_8.items()
        }

    def _show_expectation(self, expectation: tasks.Expectation) -> None:
        request = self.request()
        self.shown_task = request.data, request.settings
        self.param.update(expectation=expectation, problem=None)
        self._show(expectation.curve)
        self._injections.stream(request.run, self._show, self._and_stop(self._show), self.advance, 0.3)
        self._replan()

    def _show(self, curve: tasks.CurveSummary) -> None:
        now = {name: value for name, value in settings_of(self.session, self).items() if name not in self.passive}
        self._current = now, curve
        self._shows_figure_8 = False
        labels = pin_labels([settings for settings, _ in self._pins], now)
        pinned = [replace(kept, label=label) for (_, kept), label in zip(self._pins, labels, strict=True)]
        own = replace(curve, label="now") if pinned else curve
        self.param.update(curves=(own, *pinned), headline=self._headline(curve))

    def _replan(self) -> None:
        if self.plan_low >= self.plan_high:
            raise InputError("The planned band must end above its start.", "plan_high")
        self.problem = None
        request = self.request()
        freq = self.plan_low, self.plan_high
        region = Region(self.session.source().sky, freq, (-self.plan_f1dot, 0.0), braking=self.session.braking())
        self._planner.start(
            lambda workers: tasks.compare_lengths(request.data, request.settings, region, workers),
            lambda plan: setattr(self, "plan", plan),
            delay_s=0.2,
        )

    def _headline(self, curve: tasks.CurveSummary, prefix: str = "") -> Headline:
        expected = self.expectation
        name = "h₀" if curve.population else "H₀"
        measured = "{:.3g} ± {:.1g}".format(*curve.measured_95) if curve.measured_95 else "…"
        detail = (
            f"{self.session.data_label()}, {expected.asd:.3g} /√Hz · depth by theory at T_FFT = {expected.t_fft_days}: "
            f"{expected.depth:.0f} /√Hz in the paper's convention, {expected.population_depth:.0f} /√Hz for an "
            "isotropic population"
        )
        main = f"{prefix}{name} at 95%: {measured} from {curve.trials:,} injections · theory {curve.theory_95:.3g}"
        return Headline(main, (detail,))
