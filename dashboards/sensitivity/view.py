"""Sensitivity's layout."""

from typing import Any

import numpy as np

from fivevec_core.data import targets
from fivevec_core.formats.spreadsheet import csv_text
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.search.cost import format_duration
from fivevec_core.sensitivity.planner import Option, best_within
from fivevec_dashboards.chart import BLUE, GREEN, PINK, RED, Chart, Layer, unit_for
from fivevec_dashboards.controls import Controls, button, buttons, section
from fivevec_dashboards.elements import Layout, PlotCard, follow, grid, lead, status
from fivevec_dashboards.markup import headline
from fivevec_dashboards.nodes import Node
from fivevec_dashboards.sensitivity.state import RULES, Reach, State
from fivevec_dashboards.sensitivity_charts import (
    FREQS_HZ,
    Trace,
    coarse_step_chart,
    efficiency_chart,
    second_derivative_chart,
    strain_chart,
    strain_layers,
)
from fivevec_dashboards.shared_controls import data_select, recipe_section, simulation_section, source_controls


def layout(state: State) -> Layout:
    """The curves and the strain they lead to on top; the target and the planner below."""
    session, top = state.session, lead("Working out the theory…")
    curves = PlotCard(
        "Efficiency against amplitude",
        "Points are injections with binomial errors; lines are theory for Gaussian noise.",
        3,
    )
    strain, shape = PlotCard("Strain at 95% (Figure 9)", "", 3), PlotCard("Ellipticity", "", 3)
    planner = PlotCard("Planner: sensitivity against CPU time", "Timing this machine…", 3)
    step = PlotCard("Coarse frequency step (Figure 2)", "Longer segments need more coarse frequencies.", 3)
    second = PlotCard(
        "Where f̈ can be ignored (Figure 12)", "Below a line, for a star that waves alone slow down (Eq. 25).", 3
    )
    cards = grid(curves, strain, planner, shape, step, second)

    def show_traces(traces: tuple[Trace, ...]) -> None:
        if traces:
            curves.show(efficiency_chart(traces))
            top.set(markup=_headline(state, traces[0]))

    def show_target() -> None:
        (curve, name), target = state.noise(), targets.target(state.target)
        layers = strain_layers(curve, state.reach.depths)
        spin_down = targets.spin_down_limit(FREQS_HZ, state.target_f1dot, target.distance_kpc)
        limits = [Layer("dashed", FREQS_HZ, spin_down, "spin-down limit", PINK)] if state.target_f1dot else []
        if target.age_years:
            limits.append(
                Layer(
                    "dashed",
                    FREQS_HZ,
                    0 * FREQS_HZ + targets.age_limit(target.age_years, target.distance_kpc),
                    "age limit",
                    GREEN,
                )
            )
        strain.show(
            strain_chart([*layers, *limits]),
            f"Theory, in {name}. Where a curve is under a limit, a search could see {target.name}.",
        )
        shapes = [
            Layer(
                one.kind,
                one.x,
                targets.ellipticity(np.asarray(one.y), FREQS_HZ, target.distance_kpc),
                one.label,
                one.colour,
            )
            for one in (*layers, *limits)
        ]
        shape.show(
            strain_chart(shapes, "Ellipticity"),
            f"The smallest deformation that shows at {target.name}'s {target.distance_kpc:g} kpc.",
        )

    def show_reach(reach: Reach) -> None:
        state.attempt(show_target)
        step.show(coarse_step_chart(reach.frame, session.source(0).sky, session.t_fft))
        second.show(second_derivative_chart(sorted({1, session.t_fft, 30}), reach.frame.days * SIDEREAL_DAY_S))

    def retarget(*_: Any) -> None:
        if state.reach:
            state.problem = None
            state.attempt(show_target)

    follow(state, "traces", show_traces)
    follow(state, "reach", show_reach)
    follow(state, "plan", lambda plan: planner.show(*_planner(plan, state.budget_hours)))
    state.param.watch(retarget, ["target", "target_f1dot", "noise_curve", "curve_kind"])
    state.param.watch(lambda _: state.param.trigger("plan"), "budget_hours")
    return Layout(_sidebar(state, Controls(state)), status(state, top, cards))


def _sidebar(state: State, controls: Controls) -> list[Node]:
    def injections() -> list[Node]:
        threshold, protocol = controls.many("false_alarm", "outliers distance")

        def show_rule(rule: str) -> None:
            threshold.visible, protocol.visible = rule == RULES[0], rule != RULES[0]

        follow(state, "rule", show_rule)
        actions = buttons(button("Stop", state.stop), button("Pin", state.pin), button("Clear", state.clear))
        more = buttons(
            button("Figure 8", state.figure_8),
            controls.download("Save", "efficiency.csv", lambda: _as_csv(state.traces)),
        )
        return [
            *controls.many("t_fft", "mismatch", "rule"),
            threshold,
            protocol,
            *controls.many("trials", "population"),
            actions,
            more,
        ]

    def target() -> list[Node]:
        upload = controls.upload("Your noise curve", lambda names: setattr(state, "noise_curve", names[0]))
        return [
            *controls.many("target", "target_f1dot"),
            upload,
            controls("curve_kind"),
            buttons(button("Built-in curve", lambda: setattr(state, "noise_curve", ""))),
        ]

    return [
        data_select(controls),
        section("Injections", *injections(), opened=True),
        section("Target and noise curve", *target()),
        section("Planner", *controls.many("plan_low plan_high", "plan_f1dot", "budget_hours")),
        section("Source", *source_controls(controls)),
        recipe_section(controls),
        simulation_section(controls),
    ]


def _as_csv(traces: tuple[Trace, ...]) -> str:
    rows = [{"curve": trace.label, **vars(point)} for trace in traces for point in trace.points]
    return csv_text(rows, ("curve", "amplitude", "detected", "trials"))


def _headline(state: State, trace: Trace) -> str:
    name, reach = "h₀" if trace.population else "H₀", state.reach
    measured = "{:.3g} ± {:.1g}".format(*trace.measured_95) if trace.measured_95 else "…"
    depths = "; ".join(f"{depth:.0f} /√Hz for {convention}" for convention, depth in reach.depths.items()).replace(
        "for iso", "for an iso"
    )
    found = f"{name} at 95%: {measured} from {trace.trials:,} injections · theory {trace.theory_95:.3g}"
    return headline(found, f"{state.session.data_label()}, {reach.asd:.3g} /√Hz · depth by theory: {depths}")


def _planner(plan: list[Option], budget_hours: float) -> tuple[Chart, str]:
    unit, name = unit_for(plan[-1].h0_95)
    hours, strains = [option.cpu_seconds / 3600 for option in plan], [option.h0_95 / unit for option in plan]
    lengths = f"T_FFT = {plan[0].t_fft_days} to {plan[-1].t_fft_days}"
    layers = [
        Layer("line", hours, strains),
        Layer("points", hours, strains, lengths, BLUE),
        Layer("vline", [budget_hours], label="budget", colour=RED),
    ]
    if best := best_within(plan, 3600 * budget_hours):
        layers.append(Layer("star", [best.cpu_seconds / 3600], [best.h0_95 / unit], "best for it", RED))
        caption = (
            f"Best for the budget: T_FFT = {best.t_fft_days}, {best.templates:.2g} templates in "
            f"{format_duration(best.cpu_seconds)} on this machine."
        )
    else:
        caption = f"The budget is too small: the cheapest choice takes {format_duration(min(hours) * 3600)}."
    return Chart("CPU time (hours)", f"h₀ at 95% ({name})", layers, log_x=True, legend="top_right"), caption
