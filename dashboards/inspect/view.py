"""Inspect's layout."""

import html
from functools import partial
from typing import Any

from fivevec_core.errors import InputError
from fivevec_core.followup.inspection import VERDICTS
from fivevec_core.formats.notes import MAX_NOTE_LENGTH, Entry, as_csv
from fivevec_dashboards.controls import Controls, button, buttons, section
from fivevec_dashboards.elements import Card, Layout, PlotCard, Table, follow, grid, lead, note, status
from fivevec_dashboards.inspect import dossier as parts
from fivevec_dashboards.inspect.dossier import Dossier
from fivevec_dashboards.inspect.state import State
from fivevec_dashboards.markup import headline
from fivevec_dashboards.messages import worded
from fivevec_dashboards.nodes import Node
from fivevec_dashboards.settings import to_text
from fivevec_dashboards.shared_controls import data_select

_CHECKS = 7


def layout(state: State) -> Layout:
    """The verdict on top, then the ladder, then the checks."""
    top = lead("Following up…")
    stages, estimates, listed = (
        Table("fv-scroll fv-stages", lambda number: show_stage(number)),
        Table("fv-scroll fv-estimates"),
        Table("fv-scroll fv-list", state.go_to),
    )
    tf_map, sky, spins = PlotCard(*parts.MAP_TITLE), PlotCard(*parts.SKY_TITLE), PlotCard(*parts.SPIN_TITLE)
    checks = [PlotCard("Check", "", tall="fv-small") for _ in range(_CHECKS)]
    cards = grid(
        Card("Stages", "CR should grow with T_FFT. Click a stage to see its pictures.", stages),
        sky,
        spins,
        Card("Result", "From the coherent stage, with 1σ errors.", estimates),
        tf_map,
        Card("List", "Keys: j next, k previous, 1 to 4 your verdict.", listed),
        *checks,
    )

    def show_stage(number: int) -> None:
        done = state.dossier.stages
        stages.show(parts.STAGE_HEADER, [stage.row for stage in done], number)
        length = done[number].row[0] if done else "…"
        sky.show(done[number].sky if done else None, f"At T_FFT = {length}, with f and ḟ refitted.")
        spins.show(done[number].spins if done else None, f"At T_FFT = {length}, at the best position.")

    def show(dossier: Dossier) -> None:
        top.set(markup=_headline(dossier))
        tf_map.show(dossier.tf_map)
        show_stage(len(dossier.stages) - 1)
        estimates.show([], dossier.estimates() if dossier.record else [])
        for plot in checks:
            plot.visible = bool(dossier.checks)
        for plot, check in zip(checks, dossier.checks, strict=False):
            plot.head.set(markup=parts.check_markup(check))
            plot.show(parts.check_chart(check))
        show_list()

    def show_list(*_: Any) -> None:
        listed.show(
            ["f (Hz)", "Verdict", "Yours", "Name, note"], [_row(entry) for entry in state.entries], state.current()
        )

    for plot in checks:
        plot.visible = False
    follow(state, "dossier", show)
    follow(state, "entries", show_list)
    return Layout(_sidebar(state, Controls(state)), status(state, top, cards))


def _sidebar(state: State, controls: Controls) -> list[Node]:
    def report() -> str:
        if not (state.dossier and state.dossier.record):
            raise InputError("The follow-up is not finished yet.")
        return parts.report_html(state.dossier, _mine(state, "my_verdict"), _mine(state, "note"))

    def listing() -> list[Node]:
        steps = buttons(button("Previous (k)", lambda: state.step(-1)), button("Next (j)", lambda: state.step(1)))
        saves = (
            controls.download("Report", "report.html", report),
            controls.download("List", "candidates.csv", lambda: as_csv(state.entries)),
        )
        follow(state, "dossier", lambda dossier: saves[0].set(disabled=not dossier.record))
        assumed = note("")
        follow(
            state,
            "assumptions",
            lambda notes: assumed.set(markup=html.escape(" ".join(worded(one, state) for one in notes))),
        )
        return [
            *_annotation(state, controls),
            steps,
            controls.upload("Load a list or .par file", state.load),
            assumed,
            buttons(*saves),
        ]

    def options() -> list[Node]:
        lines = controls.upload("Your line list", lambda names: setattr(state, "lines", names[0]))
        return [
            *controls.many(
                "start_f2dot",
                "start_higher_spins",
                "start_ref_time",
                "freq_radius",
                "f1dot_radius",
                "sky_radius",
                "stages",
                "angles",
                "notes",
            ),
            lines,
        ]

    start = controls.many("start_freq", "start_f1dot", "start_ra start_dec")

    def hint(name: str, value: float) -> None:
        controls.inputs[f"start_{name}"].set(placeholder=to_text(value))

    for name in ("freq", "f1dot", "ra", "dec"):
        follow(state.session, name, partial(hint, name))
    return [
        data_select(controls),
        section("Start", *start, opened=True),
        section("Your verdict", *listing(), opened=True),
        section("Region, stages and files", *options()),
    ]


def _annotation(state: State, controls: Controls) -> list[Node]:
    """The user's own verdict and note, which are saved at every change."""
    choices = [("", "none yet"), *((verdict, verdict) for verdict in VERDICTS)]
    verdict = controls.field(
        "select",
        "my_verdict",
        "Verdict",
        "",
        lambda value: state.annotate(my_verdict=value * (value in VERDICTS)),
        options=choices,
    )
    text = controls.field(
        "text",
        "my_note",
        "Note",
        "",
        lambda value: state.annotate(note=str(value)),
        multiline=True,
        longest=MAX_NOTE_LENGTH,
    )

    def show(*_: Any) -> None:
        verdict.set(value=_mine(state, "my_verdict"))
        text.set(value=_mine(state, "note"))

    state.param.watch(show, ["entries", "dossier"])
    show()
    return [verdict, text]


def _mine(state: State, name: str) -> str:
    return str(state.entries[state.current()].get(name) or "") if state.current() >= 0 else ""


def _row(entry: Entry) -> list[str]:
    words = ", ".join(filter(None, (entry["name"], entry.get("note"))))
    return [f"{entry['freq']:.6f}", entry.get("verdict", ""), entry.get("my_verdict", ""), words[:80]]


def _headline(dossier: Dossier) -> str:
    if not dossier.record:
        stage = f"stage {len(dossier.stages) + 1}"
        return headline(f"Following up {dossier.start.spins[0]:.6f} Hz: {stage}…", dossier.data)
    found = dossier.record
    named = f": hardware injection {found['hardware_injection']}" if found["hardware_injection"] else ""
    verdict = f"{found['verdict'].capitalize()}{named} · {found['freq']:.8f} Hz, {found['f1dot']:.4e} Hz/s"
    return headline(verdict, f"{dossier.data} · {found['reason']}", parts.TONES.get(found["verdict"], ""))
