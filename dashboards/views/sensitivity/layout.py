"""Sensitivity's layout."""

from typing import Any

from panel.viewable import Viewable

import fivevec_plots as plots
from fivevec_core import tasks
from fivevec_dashboards.views.sensitivity.state import RULES, SensitivityState
from fivevec_dashboards.widgets.cards import PlotCard, in_one_go
from fivevec_dashboards.widgets.controls import Controls, buttons, download
from fivevec_dashboards.widgets.layouts import Layout, follow, follow_result, grid, section
from fivevec_dashboards.widgets.shared_controls import (
    data_select,
    orientation_controls,
    recipe_section,
    simulation_section,
)


def sensitivity_layout(state: SensitivityState) -> Layout:
    """The curves and the strain they lead to on top; the target and the planner below."""
    session = state.session
    curves = PlotCard(
        session, "Efficiency against amplitude", "Points are injections; lines are theory for Gaussian noise."
    )
    strain = PlotCard(session, "Strain that is found 95% of the time")
    planner = PlotCard(session, "Planner: sensitivity against CPU time", "Timing this machine…")
    shape = PlotCard(session, "Ellipticity")
    step = PlotCard(session, "Coarse frequency step", "Longer segments need more coarse frequencies.")
    second = PlotCard(
        session, "Where the spin-down counts as steady", "Below a line, for a star that waves alone slow down."
    )

    def show_target() -> None:
        expected = state.expectation
        noise, name = state.noise()
        target = tasks.choices.targets()[state.target]
        depths = {"the paper's convention": expected.depth, "isotropic population": expected.population_depth}
        strain.show(
            plots.strain(noise, depths, target, state.target_f1dot),
            f"Theory, in {name}. Where a curve is under a limit, a search could see {target.name}.",
        )
        shape.show(
            plots.ellipticity(noise, depths, target, state.target_f1dot),
            f"The smallest deformation that shows at {target.name}'s {target.distance_kpc:g} kpc.",
        )

    @in_one_go
    def show_expectation(expected: tasks.Expectation) -> None:
        step.show(plots.coarse_step(expected.frame, expected.sky, expected.t_fft_days))
        t_obs_s = expected.frame.days / tasks.choices.SIDEREAL_HZ
        second.show(plots.second_derivative(sorted({1, expected.t_fft_days, 30}), t_obs_s))
        state.attempt(show_target)

    def change_target(*_: Any) -> None:
        if state.expectation:
            state.problem = None
            state.attempt(show_target)

    def show_plan(*_: Any) -> None:
        if state.plan:
            budget_s = 3600 * state.budget_hours
            planner.show(plots.cost(state.plan, budget_s), _plan_caption(state.plan, budget_s))

    follow(state, "curves", lambda summaries: curves.show(plots.efficiency(summaries) if summaries else None))
    follow_result(state, "expectation", show_expectation)
    state.param.watch(change_target, ["target", "target_f1dot", "noise_curve", "curve_kind"])
    state.param.watch(show_plan, ["plan", "budget_hours"])
    cards = grid(*(card.panel for card in (curves, strain, planner, shape, step, second)))
    return Layout(_sidebar(state, Controls(state)), [cards])


def _sidebar(state: SensitivityState, controls: Controls) -> list[Viewable]:
    def injections() -> list[Viewable]:
        threshold, protocol = controls.many("false_alarm", "outliers distance")

        def show_rule(rule: str) -> None:
            threshold.visible = rule == RULES[0]
            protocol.visible = rule != RULES[0]

        follow(state, "rule", show_rule)
        actions = {"Stop": state.stop, "Pin": state.pin, "Unpin": state.unpin}
        return [
            *controls.many("t_fft", "mismatch", "rule"),
            threshold,
            protocol,
            *controls.many("trials", "population"),
            buttons(*(controls.button(label, action) for label, action in actions.items())),
            buttons(controls.button("Compare the paper's four settings", state.figure_8)),
            buttons(download("Save the points", "efficiency.csv", state.as_csv)),
        ]

    def target() -> list[Viewable]:
        return [
            *controls.many("target", "target_f1dot"),
            controls.upload("Load your noise curve", lambda names: setattr(state, "noise_curve", names[0])),
            controls("curve_kind"),
            buttons(controls.button("Use the built-in curve", lambda: setattr(state, "noise_curve", ""))),
        ]

    return [
        data_select(controls),
        section("Injections", injections, opened=True),
        section("Target and noise curve", target),
        section("Planner", lambda: controls.many("plan_low plan_high", "plan_f1dot", "budget_hours")),
        section("Source", lambda: [*controls.many("freq", "ra dec"), *orientation_controls(controls)]),
        recipe_section(controls),
        simulation_section(controls),
    ]


def _plan_caption(plan: list[Any], budget_s: float) -> str:
    best = tasks.best_within(plan, budget_s)
    if best is None:
        cheapest_s = min(option.cpu_seconds for option in plan)
        return f"The budget is too small: the cheapest choice takes {tasks.words.format_duration(cheapest_s)}."
    duration = tasks.words.format_duration(best.cpu_seconds)
    return f"Best for the budget: T_FFT = {best.t_fft_days}, {best.templates:.2g} templates in {duration} here."
