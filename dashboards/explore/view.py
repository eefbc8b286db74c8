"""Explore's layout."""

import html
import json

from fivevec_core.errors import InputError
from fivevec_core.formats.spreadsheet import csv_text
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.candidates import Candidate
from fivevec_core.search.significance import format_p
from fivevec_dashboards.controls import Controls, button, buttons, section
from fivevec_dashboards.elements import Card, Layout, PlotCard, Table, follow, grid, lead, note, status
from fivevec_dashboards.explore.state import Outcome, State
from fivevec_dashboards.markup import headline
from fivevec_dashboards.nodes import Node, box, markup
from fivevec_dashboards.search_charts import MAP_TITLES, threshold_cr
from fivevec_dashboards.sensitivity_charts import Trace, efficiency_chart
from fivevec_dashboards.session import Session
from fivevec_dashboards.shared_controls import data_select, recipe_section, simulation_section, source_controls


def layout(state: State) -> Layout:
    """Controls on the left; the headline, the maps and the spectrum in view without scrolling."""
    controls = Controls(state)
    first = PlotCard(*MAP_TITLES[0])
    maps = [first, *(PlotCard(*titles, linked=first) for titles in MAP_TITLES[1:])]
    spectrum = PlotCard(
        "CR spectrum, before and after refinement",
        "The shifts gather the power into nine peaks. Noise passes the threshold in 1 search of 100.",
        3,
    )
    curve = PlotCard("Efficiency against amplitude", "Injections are starting…", 3)
    plane = PlotCard(
        "CR over frequency and spin-down",
        "A wrong ḟ smears the peaks into a bow tie. Dotted lines are the coarse spin-downs.",
        3,
    )
    table, top = Table("fv-scroll fv-candidates", state.inspect), lead("Searching…")
    cards = grid(
        *maps,
        spectrum,
        curve,
        plane,
        Card("Candidates", "Click one to inspect it. Rival peaks are counted in sidereal lines.", table, span=3),
    )

    def show(outcome: Outcome) -> None:
        top.set(markup=_headline(outcome, state.session))
        for plot, chart in zip([*maps, spectrum, plane], outcome.charts, strict=True):
            plot.show(chart)
        table.show(
            ["#", "f (Hz)", "ḟ (Hz/s)", "CR", "p-value", "Rival peaks"],
            [_row(*item) for item in enumerate(outcome.survey.candidates, 1)],
        )

    def show_curve(trace: Trace | InputError) -> None:
        if isinstance(trace, InputError):
            curve.show(None, f"Not measured: {trace}")
            return
        yours = f" Yours is {state.session.amplitude / trace.theory_95:.2g} times that." * bool(state.session.amplitude)
        curve.say(f"{trace.trials} injections. 95% are found at H₀ = {trace.theory_95:.2e}, in theory.{yours}")
        curve.show(efficiency_chart([trace], state.session.amplitude))

    follow(state, "outcome", show)
    follow(state, "curve", show_curve)
    return Layout(_sidebar(state, controls), [_question(state), *status(state, top, cards)])


def _sidebar(state: State, controls: Controls) -> list[Node]:
    def saving() -> list[Node]:
        def rows() -> str:
            return csv_text(
                [one.record() for one in state.outcome.survey.candidates], list(Candidate.__dataclass_fields__)
            )

        table, result = (
            controls.download("Candidates", "candidates.csv", rows),
            controls.download("Result", "search.json", lambda: json.dumps(state.outcome.result.record(), indent=2)),
        )

        def enable(outcome: Outcome | None) -> None:
            for one in (table, result):
                one.set(disabled=outcome is None)

        enable(None)
        follow(state, "outcome", enable)
        return [
            buttons(table, result),
            note("To save a plot, point at it and use its toolbar. The page's address holds all settings."),
        ]

    return [
        data_select(controls),
        section("Search", *controls.many("t_fft", "mismatch", "freq_offset", "f1dot_offset"), opened=True),
        section("Injection", *controls.many("amplitude", "f1dot"), opened=True),
        section("More of the source", *source_controls(controls)),
        section(
            "Grid",
            *controls.many(
                "half_width_mhz", "coarse_cells", "coarse_freq_scale", "coarse_f1dot_scale", "refined_f1dot_scale"
            ),
        ),
        recipe_section(controls),
        simulation_section(controls),
        section("Save", *saving()),
    ]


def _question(state: State) -> Node:
    """Asks before a long search."""
    text = markup()
    row = box(text, button("Run it", state.confirm, "fv-primary"), classes="fv-question", role="alert")

    def ask(question: str) -> None:
        text.set(markup=html.escape(question))
        row.visible = bool(question)

    follow(state, "question", ask)
    return row


def _row(number: int, one: Candidate) -> list[object]:
    rivals = " ".join(f"{(rival - one.freq) / SIDEREAL_HZ:+.0f}" for rival in one.rival_freqs[:4])
    return [number, f"{one.freq:.7f}", f"{one.f1dot:.4e}", f"{one.cr:.1f}", format_p(one.log10_p_value), rivals]


def _headline(outcome: Outcome, session: Session) -> str:
    survey, source = outcome.survey, outcome.request.source
    best, grid = survey.candidates[0], survey.grid
    found = best.cr > threshold_cr(survey.anatomy, grid.templates)
    facts = f"{best.freq:.6f} Hz, {best.f1dot:.3e} Hz/s · CR {best.cr:.1f} · p {format_p(best.log10_p_value)}"
    off = f" · {abs(best.freq - source.spins[0]) * grid.t_fft_s:.1f} bins off" if source.amplitude and found else ""
    cost = (
        f"{grid.segments} segments of {grid.t_fft_days} days · {grid.templates:,} templates in {outcome.seconds:.2g} s"
    )
    steps = (
        f"coarse steps {grid.coarse_freq.step:.3g} Hz, {grid.coarse_f1dot_step:.2g} "
        f"Hz/s · refined {grid.f1dot.step:.2g} Hz/s"
    )
    return headline(
        f"Found {facts}{off}" if found else f"Nothing stands out. Loudest: {facts}",
        f"{session.data_label()} · {cost} · {steps}",
    )
