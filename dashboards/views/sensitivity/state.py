"""Efficiency curves, what they mean for a target, and the planner."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import fivevec_plots as plots
from fivevec_core import Detection, InputError, Region, Workers, tasks
from fivevec_core.data.targets import targets
from fivevec_core.errors import note
from fivevec_core.inputs.data import Data
from fivevec_core.sensitivity.planner import PLANNED_MISMATCHES, PLANNED_T_FFT_DAYS
from fivevec_core.sensitivity.summary import CurveSummary
from fivevec_core.store.spreadsheet import csv_text
from fivevec_core.tasks.measuring import FIGURE_8
from fivevec_core.tasks.runs import Settings
from fivevec_dashboards.curves import CurveRequest, pin_labels, values_of
from fivevec_dashboards.session import Session
from fivevec_dashboards.settings import output
from fivevec_dashboards.state import Headline, ViewState
from fivevec_dashboards.views.sensitivity.settings import RULES, USUAL_F1DOT, SensitivitySettings

_MOST_PINS = 5
_PLANNING = ("plan_low", "plan_high", "plan_f1dot", "target", "noise_curve", "curve_kind")
_Measured = dict[CurveRequest, CurveSummary]


@dataclass(frozen=True, eq=False)
class _Pin:
    """A curve that is kept, with the settings that gave it. One of the comparison has only its label."""

    request: CurveRequest
    curve: CurveSummary
    label: str
    settings: dict[str, Any] | None


class SensitivityState(ViewState, SensitivitySettings):
    """Theory follows the settings at once, and the injections start again behind it."""

    view = "sensitivity"
    passive = frozenset({"target_f1dot", "budget_hours", *_PLANNING})

    expectation = output()
    # The curves on show, and then the pinned ones.
    curves = output(())
    has_stopped = output(False)
    # The planner's options, or None while there are none for the settings.
    plan = output()

    def __init__(self, session: Session, **settings: Any) -> None:
        super().__init__(session, headline=Headline("Working out the theory…"), **settings)
        self._theory = self.new_runner()
        self._injections = self.new_runner()
        self._planner = self.new_runner()
        self._pins: list[_Pin] = []
        # The curves on show by their labels, and how far each has come.
        self._requests: dict[str, CurveRequest] = {}
        self._settings_on_show: dict[str, Any] = {}
        self._measured: dict[CurveRequest, CurveSummary] = {}
        self.param.watch(lambda *_: self.attempt(self._replan) if self.expectation else None, list(_PLANNING))
        self.param.watch(
            lambda *_: self.session_edited(), ["rule", "false_alarm", "outliers", "within", "trials", "population"]
        )

    def request(self) -> CurveRequest:
        """The curve that the settings describe."""
        by_threshold = self.rule == RULES[0]
        detection = Detection(self.false_alarm) if by_threshold else Detection(None, self.outliers, self.within)
        return CurveRequest.of(self.session, detection=detection, trials=self.trials, population=self.population)

    def refresh(self) -> None:
        """Theory first."""
        self.param.update(progress=0.0, plan=None)
        request = self.request()
        scenario = request.data.spec.scenario
        run = self._theory.redraw if scenario and scenario.ideal else self._theory.start
        run(lambda workers: tasks.expect(request.data, request.settings, workers), self._show_expectation)

    def session_edited(self) -> None:
        """Whoever moves a control here wants to see its curve, which the comparison does not have."""
        if self.session.view == self.view:
            self.compare = False

    def stop(self) -> None:
        """Leave the curves as they stand."""
        self._injections.cancel()
        if self.expectation:
            self.param.update(progress=None, has_stopped=not all(one.is_measured for one in self._requests.values()))
            self._show({})

    def resume(self) -> None:
        """Measure what the curves on show lack."""
        requests, begun = list(self._requests.values()), dict(self._measured)

        def measure(workers: Workers, send: Callable[[_Measured], None]) -> _Measured:
            done: _Measured = {}

            def send_part(request: CurveRequest, part: CurveSummary) -> None:
                send({**done, request: part})

            for one in requests:
                done[one] = one.run(workers, partial(send_part, one), begun.get(one))
            return done

        def finish(done: _Measured) -> None:
            self._show(done)
            self.progress = None

        self.param.update(progress=0.0, has_stopped=False)
        self._show({})
        self._injections.stream(measure, self._show, finish, self.advance, 0.3)

    def pin(self) -> None:
        """Keep the curves on show as they stand, to compare others with."""
        shown = {label: one for label, one in self._requests.items() if one in self._measured}
        kept = [pin for pin in self._pins if pin.request not in shown.values()]
        if len(kept) + len(shown) > _MOST_PINS:
            raise InputError(f"The plot holds {_MOST_PINS} pinned curves. Unpin them first.", "pins")
        settings = None if self.compare else self._settings_on_show
        self._pins = [*kept, *(_Pin(one, self._measured[one], label, settings) for label, one in shown.items())]
        self._show({})

    def unpin(self) -> None:
        """Drop the pinned curves."""
        self._pins = []
        if self.problem and self.problem.setting == "pins":
            self.problem = None
        self._show({})

    def take_noise_curve(self, name: str) -> None:
        """A file that cannot be read leaves the last curve in use."""
        if self.expectation:
            self.expectation.noise_curve(*self._curve_file(name))
        self.noise_curve = name

    def noise(self) -> tuple[Any, str]:
        """The noise curve in use, and its name."""
        return self.expectation.noise_curve(*self._curve_file(self.noise_curve))

    def as_command(self) -> str:
        return "\n".join(settings.as_command(data) for data, settings in self._tasks())

    def as_python(self) -> str:
        return "\n".join(settings.as_python(data) for data, settings in self._tasks())

    def as_csv(self) -> str:
        """The points of all curves on show."""
        rows = [
            {"curve": curve.label, "t_fft_days": curve.t_fft_days, **vars(point)}
            for curve in self.curves
            for point in curve.points
        ]
        return csv_text(rows, ("curve", "amplitude", "detected", "trials", "t_fft_days"))

    def _curve_file(self, name: str) -> tuple[str | None, str | None]:
        if not name:
            return None, None
        return str(self.session.site.locate(name, "noise_curve")[0]), self.curve_kind or None

    def _settings(self) -> dict[str, Any]:
        return {name: one for name, one in values_of(self.session, self).items() if name not in self.passive}

    def _tasks(self) -> list[tuple[Data, Settings]]:
        """Those of a curve that has stopped ask for as many injections as it has."""
        self.task_to_repeat()
        if not self.has_stopped:
            return [(one.data, one.settings) for one in self._requests.values()]
        begun = {one: curve.points[0].trials for one, curve in self._measured.items() if curve.points}
        if not begun:
            raise InputError("It was stopped before its first injections, so there is nothing to repeat. Resume it.")
        return [(one.data, replace(one.settings, trials=trials)) for one, trials in begun.items()]

    def _show_expectation(self, expectation: tasks.Expectation) -> None:
        own = self.request()
        requests = {f"T_FFT {self.session.t_fft}": own}
        if self.compare:
            requests = {
                label: CurveRequest(own.data, replace(settings, source=own.settings.source).completed(own.data))
                for label, settings in FIGURE_8.items()
            }
        if requests != self._requests:
            self._requests = requests
            self._measured = {} if self.compare else {own: expectation.curve}
            self.has_stopped = False
        self.shown_task = own.data, own.settings
        self._settings_on_show = self._settings()
        self.expectation = expectation
        if self.has_stopped:
            self.stop()
        else:
            self.resume()
        self._replan()

    def _show(self, measured: _Measured) -> None:
        self._measured |= measured
        curves = []
        for label, request in self._requests.items():
            if curve := self._measured.get(request):
                is_cut_short = self.has_stopped and not request.is_measured
                curves.append(replace(curve, label=f"{label}, stopped" if is_cut_short else label))
        headline = self._headline(curves[-1] if curves else None)
        curves += self._pinned(room=len(plots.SERIES) - len(curves))
        self.param.update(curves=tuple(curves), headline=headline)

    def _pinned(self, room: int) -> list[CurveSummary]:
        """While the comparison is on show, its own pins would only hide it."""
        now = self._settings()
        labels = pin_labels([pin.settings or now for pin in self._pins], now)
        curves = [
            replace(pin.curve, label=label if pin.settings else f"{label}: {pin.label}")
            for pin, label in zip(self._pins, labels, strict=True)
            if not (self.compare and pin.request in self._requests.values())
        ]
        if len(curves) > room:
            note(f"The plot has room for only {room} of the pinned curves.")
        return curves[:room]

    def _replan(self) -> None:
        self._planner.cancel()
        self.param.update(plan=None, problem=None)
        if self.plan_low >= self.plan_high:
            raise InputError("The planned band must end above its start.", "plan_high")
        session, target = self.session, targets()[self.target]
        request = self.request()
        noise_curve, kind = self._curve_file(self.noise_curve)
        age_years = target.age_years if self.plan_f1dot is None else None
        f1dot = USUAL_F1DOT if self.plan_f1dot is None else self.plan_f1dot
        region = Region(target.sky, (self.plan_low, self.plan_high), (-f1dot, 0.0), braking=session.braking())
        settings = tasks.EfficiencySettings(
            request.settings.source,
            recipe=session.recipe(),
            noise_curve=noise_curve,
            curve_kind=kind,
            age_years=age_years,
        )
        longest = session.param.t_fft.bounds[1]
        lengths = sorted({session.t_fft, *(length for length in PLANNED_T_FFT_DAYS if length <= longest)})
        # The paper's steps ignore the mismatch.
        mismatches = sorted({session.mismatch, *PLANNED_MISMATCHES}) if settings.recipe.grid == "mismatch" else []
        self._planner.start(
            lambda workers: tasks.compare_lengths(request.data, settings, region, workers, lengths, mismatches),
            lambda plan: setattr(self, "plan", plan),
            delay_s=0.2,
        )

    def _headline(self, curve: CurveSummary | None) -> Headline:
        expected = self.expectation
        data = f"{self.session.data_label()}, {expected.asd:.3g} /√Hz"
        rule = (next(iter(self._requests.values())).settings.detection or Detection()).describe()
        if self.compare:
            pinned = sum(pin.request in self._requests.values() for pin in self._pins)
            detail = f"{data} · the paper's recipe and its rule: {rule}" + (
                f" · {pinned} of these are pinned" if pinned else ""
            )
        else:
            detail = (
                f"{data} · {rule} · depth by theory at T_FFT = {expected.t_fft_days}: {expected.depth:.0f} /√Hz in the "
                f"paper's convention, {expected.population_depth:.0f} /√Hz for an isotropic population"
            )
        stopped = "Stopped. " if self.has_stopped else ""
        if curve is None:
            return Headline(f"{stopped}The paper's four settings", (detail,))
        name = "h₀" if curve.population else "H₀"
        measured = "{:.3g} ± {:.1g}".format(*curve.measured_95) if curve.measured_95 else "…"
        main = f"{name} at 95%: {measured} from {curve.trials:,} injections · theory {curve.theory_95:.3g}"
        return Headline(
            stopped + (f"{curve.label.removesuffix(', stopped')}: " if self.compare else "") + main, (detail,)
        )
