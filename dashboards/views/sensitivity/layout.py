"""Sensitivity's layout."""

from typing import Any

from panel.viewable import Viewable

import fivevec_plots as plots
from fivevec_core import tasks
from fivevec_core.data.targets import targets
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.cost import format_duration
from fivevec_dashboards.views.sensitivity.settings import RULES
from fivevec_dashboards.views.sensitivity.state import SensitivityState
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
    """The curves and the planner on top; below, what the planned search would see of the target."""
    session = state.session
    curves = PlotCard(
        session, "Efficiency against amplitude", "Points are injections; lines are theory for Gaussian noise."
    )
    strain = PlotCard(session, "Strain that is found 95% of the time")
    planner = PlotCard(session, "Planner: sensitivity against CPU time")
    shape = PlotCard(session, "Ellipticity")
    step = PlotCard(session, "Coarse frequency step", "Longer segments need more coarse frequencies.")
    second = PlotCard(
        session, "Where the spin-down counts as steady", "Below a line, for a star that waves alone slow down."
    )

    @in_one_go
    def show_expectation(expected: tasks.Expectation) -> None:
        step.show(plots.coarse_step(expected.frame, expected.sky, expected.t_fft_days))
        t_obs_s = expected.frame.days / SIDEREAL_HZ
        second.show(plots.second_derivative(sorted({1, expected.t_fft_days, 30}), t_obs_s))

    @in_one_go
    def show_plan(*_: Any) -> None:
        if not state.plan or state.refused:
            for card in (planner, strain, shape):
                card.show(None, "There is no plan for these settings." if state.trouble else "Planning…")
            return
        budget_s = 3600 * state.budget_hours
        target = targets()[state.target]
        planner.show(plots.cost(state.plan, budget_s), _plan_caption(state, budget_s))
        # The sliders' own choice, and then the best for the budget.
        own = [one for one in state.plan if (one.t_fft_days, one.mismatch) == (session.t_fft, session.mismatch)]
        shown = filter(None, [*own, tasks.best_within(state.plan, budget_s)])
        depths = {f"T_FFT = {one.t_fft_days}, depth {one.depth:.0f}": one.depth for one in shown}
        noise, name = state.noise()
        strain.show(
            plots.strain(noise, depths, target, state.target_f1dot),
            f"Theory for the planned search, in {name}. Under a limit, {target.name} could be seen.",
        )
        shape.show(
            plots.ellipticity(noise, depths, target, state.target_f1dot),
            f"The smallest deformation that the planned search sees at {target.distance_kpc:g} kpc.",
        )

    follow(state, "curves", lambda summaries: curves.show(plots.efficiency(summaries) if summaries else None))
    follow_result(state, "expectation", show_expectation)
    state.param.watch(show_plan, ["plan", "budget_hours", "target_f1dot", "refused", "problem"])
    show_plan()
    cards = grid(*(card.panel for card in (curves, planner, strain, shape, step, second)))
    return Layout(_sidebar(state, Controls(state)), [cards])


def _sidebar(state: SensitivityState, controls: Controls) -> list[Viewable]:
    def injections() -> list[Viewable]:
        threshold, protocol = controls.many("false_alarm", "outliers within")

        def show_rule(rule: str) -> None:
            threshold.visible = rule == RULES[0]
            protocol.visible = rule != RULES[0]

        follow(state, "rule", show_rule)
        stop = controls.button("Stop", lambda: state.resume() if state.has_stopped else state.stop())
        follow(state, "has_stopped", lambda has_stopped: setattr(stop, "label", "Resume" if has_stopped else "Stop"))
        compare = controls.button("", lambda: setattr(state, "compare", not state.compare))
        labels = "Compare the paper's four settings", "End the comparison"
        follow(state, "compare", lambda is_on: setattr(compare, "label", labels[is_on]))
        return [
            *controls.many("t_fft", "mismatch", "rule"),
            threshold,
            protocol,
            *controls.many("trials", "population"),
            buttons(stop, controls.button("Pin", state.pin), controls.button("Unpin", state.unpin)),
            buttons(compare),
            buttons(download("Save the points", "efficiency.csv", state.as_csv)),
        ]

    def target() -> list[Viewable]:
        return [
            *controls.many("target", "target_f1dot"),
            controls.upload("Load your noise curve", lambda names: state.take_noise_curve(names[0])),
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


def _plan_caption(state: SensitivityState, budget_s: float) -> str:
    best = tasks.best_within(state.plan, budget_s)
    shown = best or min(state.plan, key=lambda option: option.cpu_seconds)
    opening = "Best for the budget" if best else "The budget is too small. The cheapest"
    return (
        f"{opening}: T_FFT = {shown.t_fft_days} with a mismatch of {shown.mismatch:g}, "
        f"{shown.templates:.2g} templates in "
        f"{format_duration(shown.cpu_seconds)} here. For {state.target} it reaches "
        f"h₀ = {shown.h0_95:.2e} at {shown.freq_hz:.5g} Hz in {shown.noise}, a depth of {shown.depth:.0f} /√Hz, for "
        "95% of orientations to pass each sub-band's loudest noise."
    )
