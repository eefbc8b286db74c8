"""Explore's layout."""

import html
from typing import Any

from panel.viewable import Viewable

import fivevec_plots as plots
from fivevec_core import InputError
from fivevec_dashboards.messages import worded
from fivevec_dashboards.views.explore.sky_offsets import OFFSETS_DEG
from fivevec_dashboards.views.explore.state import ExploreState, Outcome
from fivevec_dashboards.widgets.cards import Card, PlotCard
from fivevec_dashboards.widgets.controls import Controls, buttons, download
from fivevec_dashboards.widgets.layouts import Layout, box, follow, follow_result, grid, markup, section, small_print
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
# By whether the candidate stands out.
_MAP_CAPTIONS = {
    True: (
        "After a rough guess, the track drifts. Grey is a gap.",
        "Columns slide to undo the leftover bend.",
        "And the leftover tilt. Now they can be added.",
    ),
    False: (
        "Nothing here stands out from noise. Grey is a gap.",
        "Each column is shifted for the Earth's orbit.",
        "And for the spin-down, before the columns are summed.",
    ),
}
_SPECTRUM_CAPTIONS = {
    True: "Each map, added up. Noise passes the threshold in 1 search of 100. Click a peak.",
    False: "This candidate is under the threshold, which noise passes in 1 search of 100.",
}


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
    plane_caption = "Each point is a template. Dotted: the coarse spin-downs. Click to choose a candidate."
    plane = PlotCard(
        session, "CR over frequency and spin-down", plane_caption, classes="fv-half fv-plane", on_click=choose
    )
    table = Table("fv-candidates", lambda row: controls.act(lambda: state.inspect(row + 1)), sizing_mode="stretch_both")
    table_caption = "A row for each comb. Below the threshold it is likely noise. Click to inspect; j and k step."
    listing = Card("Candidates", table_caption, classes="fv-half")

    def show(outcome: Outcome) -> None:
        captions = list(_MAP_CAPTIONS[outcome.stands_out])
        if orbit := outcome.candidate.model.orbit:
            swing_uhz = 1e6 * orbit.fastest * outcome.candidate.freq
            captions[:2] = f"The star's orbit swings it by up to {swing_uhz:,.0f} µHz.", "Both orbits are now removed."
        if session.sky_offset and outcome.stands_out:
            captions[2] = "A wrong position leaves a yearly wiggle, which costs CR."
        for number, (card, plot, caption) in enumerate(zip(maps, outcome.map_plots, captions, strict=True), 1):
            card.show(plot, caption, f"{number}.  {plot.label}")
        spectrum.show(state.spectrum(), _SPECTRUM_CAPTIONS[outcome.stands_out])

    def show_rest(outcome: Outcome) -> None:
        plane.show(outcome.plane)
        table.show(candidates_frame(outcome.result.candidates), outcome.number - 1)
        if table.widget not in listing.panel:
            listing.panel.append(table.widget)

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
        caption = f"{summary.trials} injections. In theory 95% (dotted) are found at H₀ = {summary.theory_95:.2e}."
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
    return Layout(_sidebar(state, controls), [_question(state, controls), cards])


def _sidebar(state: ExploreState, controls: Controls) -> list[Viewable]:
    session = state.session

    def method() -> list[Viewable]:
        unpin = controls.button("Unpin", lambda: setattr(state, "pins", ()))
        follow(state, "pins", lambda pins: setattr(unpin, "disabled", not pins))
        actions = buttons(controls.button("Pin", state.pin), unpin, controls.button("Follow up", state.inspect))
        return [*controls.many("t_fft", "mismatch", "freq_offset", "f1dot_offset"), actions]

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

    steps = ("half_width_mhz", "coarse_cells", "coarse_freq_scale", "coarse_f1dot_scale", "refined_f1dot_scale")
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
        section("Grid", lambda: controls.many(*steps)),
        recipe_section(controls),
        simulation_section(controls),
        section("Save", saving),
    ]


def _question(state: ExploreState, controls: Controls) -> Viewable:
    """Asks before a long search."""
    text = markup()
    question = box(text, controls.button("Run the search", state.confirm, primary=True), classes="fv-question")

    def ask(words: str) -> None:
        text.object = f'<span role="alert">{html.escape(words)}</span>'
        question.visible = bool(words)

    follow(state, "question", ask)
    return question
