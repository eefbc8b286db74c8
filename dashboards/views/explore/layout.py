"""Explore's layout."""

from typing import Any

from panel.viewable import Viewable

import fivevec_plots as plots
from fivevec_core import InputError
from fivevec_dashboards.messages import worded
from fivevec_dashboards.views.explore import captions
from fivevec_dashboards.views.explore.sky_offsets import OFFSETS_DEG
from fivevec_dashboards.views.explore.state import ExploreState, Outcome
from fivevec_dashboards.widgets.cards import Card, PlotCard
from fivevec_dashboards.widgets.controls import Controls, buttons, download
from fivevec_dashboards.widgets.layouts import Layout, follow, follow_result, grid, section, small_print
from fivevec_dashboards.widgets.shared_controls import (
    data_select,
    orbit_section,
    orientation_controls,
    recipe_section,
    simulation_section,
    unsteady_section,
)
from fivevec_dashboards.widgets.tables import Table, candidates_frame

_MAP_TITLES = ("1.  Coarse correction", "2.  + refined Doppler", "3.  + refined spin-down")
_CURVE_TITLE = "Efficiency against amplitude"


def explore_layout(state: ExploreState) -> Layout:
    """Controls on the left; the headline, the maps and the spectrum in view without scrolling."""
    session = state.session
    controls = Controls(state)

    def choose(number: int) -> None:
        controls.act(lambda: state.choose(number))

    first = PlotCard(session, _MAP_TITLES[0], span=2, classes="fv-half fv-first-map")
    second = PlotCard(session, _MAP_TITLES[1], span=2, linked=first)
    maps = [first, second, PlotCard(session, _MAP_TITLES[2], span=2, classes="fv-half fv-last-map", linked=first)]
    spectrum = PlotCard(
        session, "Critical ratio (CR) against frequency", classes="fv-half fv-spectrum", on_click=choose
    )
    curve = PlotCard(session, _CURVE_TITLE, "Injections are starting…", classes="fv-half fv-efficiency")
    plane = PlotCard(session, "CR over frequency and spin-down", classes="fv-half fv-plane", on_click=choose)
    table = Table("fv-candidates fv-filling", lambda number: controls.act(lambda: state.inspect(number)))
    listing = Card("Candidates", "", table, classes="fv-half")

    def show(outcome: Outcome) -> None:
        drawn = zip(maps, outcome.map_plots, captions.of_maps(outcome, session.sky_offset), strict=True)
        for number, (card, plot, caption) in enumerate(drawn, 1):
            card.show(plot, caption, f"{number}.  {plot.label}")
        spectrum.show(state.spectrum(), captions.of_spectrum(outcome))

    def show_rest(outcome: Outcome) -> None:
        plane.show(outcome.plane, captions.of_plane(outcome))
        listing.say(captions.of_candidates(outcome))
        table.fill(candidates_frame(outcome.result.candidates), outcome.number)

    def show_curve(*_: Any) -> None:
        summary = state.curve
        if state.offset_crs is not None and session.sky_offset:
            plot = plots.cr_against_offset(
                OFFSETS_DEG, state.offset_crs, session.sky_offset, state.outcome.candidate.cr
            )
            curve.show(plot, "A sky grid needs points closer together than this peak is wide.", plot.label)
            return
        if summary is None:
            return
        if not state.curve_is_current:
            curve.say("This is for the last settings. New injections are starting…")
            return
        if isinstance(summary, InputError):
            curve.show(None, f"Not measured: {worded(summary, state)}", _CURVE_TITLE)
            return
        caption = f"{summary.trials} injections. In theory 95% (dotted) stand out at H₀ = {summary.theory_95:.2e}."
        if state.outcome.source.hidden_terms:
            caption = f"{summary.trials} injections. The theory is that of a steady star, which is easier to find."
        elif session.amplitude:
            caption += f" Yours is {session.amplitude / summary.theory_95:.2g} times that."
        curve.show(plots.efficiency(state.curves(), session.amplitude), caption, _CURVE_TITLE)

    def show_pins(_: Any) -> None:
        spectrum.show(state.spectrum())
        show_curve()

    follow_result(state, "outcome", show)
    follow_result(state, "settled", show_rest)
    show_curve()
    state.param.watch(show_curve, ["curve", "curve_is_current", "offset_crs"], onlychanged=False)
    state.param.watch(show_pins, "pins")
    cards = grid(*(card.panel for card in (*maps, spectrum, curve, plane, listing)))
    return Layout(_sidebar(state, controls), [cards])


def _sidebar(state: ExploreState, controls: Controls) -> list[Viewable]:
    session = state.session

    def method() -> list[Viewable]:
        unpin = controls.button("Unpin", lambda: setattr(state, "pins", ()))
        follow(state, "pins", lambda pins: setattr(unpin, "disabled", not pins))
        actions = buttons(controls.button("Pin", state.pin), unpin, controls.button("Follow up", state.inspect))
        return [*controls.many(section="Search"), actions]

    def ranges() -> list[Viewable]:
        boxes = controls.many("freq_from freq_to", "f1dot_from f1dot_to", "braking_from braking_to", "ra dec")
        whole = buttons(controls.button("Search the whole band", state.search_whole_band, primary=True))
        follow(session, "data", lambda _: setattr(whole, "visible", not session.is_scenario))
        follow_result(state, "outcome", show_ranges)
        return [*boxes, whole]

    def show_ranges(outcome: Outcome) -> None:
        region = outcome.result.grid.region
        for end, index in zip(("from", "to"), region.braking_range or (None, None), strict=True):
            controls.hint(f"braking_{end}", index, 3)
        for end, freq, f1dot in zip(("from", "to"), region.freq, region.f1dot, strict=True):
            controls.hint(f"freq_{end}", freq, 9)
            controls.hint(f"f1dot_{end}", f1dot, 4)

    def saving() -> list[Viewable]:
        saves = (
            download("Save the list", "candidates.csv", lambda: state.outcome.result.csv()),
            download("Save as JSON", "search.json", state.as_json),
        )
        both = buttons(*saves)
        follow(state, "outcome", lambda outcome: setattr(both, "visible", outcome is not None))
        return [both, small_print("To save a plot, enlarge it. The page's address holds all settings.")]

    what = section("What to search", ranges, opened=not session.is_scenario)
    session.param.watch(lambda _: setattr(what, "collapsed", what.collapsed and session.is_scenario), "data")
    return [
        data_select(controls),
        what,
        section("Search", method, opened=True),
        section("Injection", lambda: controls.many("amplitude", "f1dot"), opened=True),
        section("Sky", lambda: controls.many("sky_offset"), opened=session.sky_offset > 0),
        orbit_section(controls),
        unsteady_section(controls),
        section("More of the source", lambda: [*controls.many("freq", "f2dot"), *orientation_controls(controls)]),
        section("Grid", lambda: [*controls.many("half_width_mhz", section="Grid"), controls("device")]),
        recipe_section(controls),
        simulation_section(controls),
        section("Save", saving),
    ]
