"""Groups of controls for the session's settings, which several views offer."""

from typing import Any

import panel as pn
import panel_material_ui as pmui

from fivevec_core.data.scenarios import scenarios
from fivevec_core.search.recipe import SWITCHES, Recipe
from fivevec_dashboards.controls import WIDE, Controls, buttons
from fivevec_dashboards.elements import Text


def data_select(controls: Controls) -> Any:
    """Scenarios, and what lies in the data folder."""
    session = controls.state.session
    listed = {f"{name} (simulated)": name for name in scenarios()} | {name: name for name in session.site.listing() if not session.site.is_search(name)}

    def choices() -> dict[str, Any]:
        options = listed if session.data in listed.values() else {**listed, session.data_label(): session.data}
        return {"options": options, "value": session.data}

    style = {**WIDE, "margin": (16, 12, 8, 12), "size": "small", "css_classes": ["fv-data"]}
    select = pmui.Select(label="Scenario or file", description=session.param.data.doc, **choices(), **style)
    select.param.watch(lambda event: event.new != session.data and session.choose(event.new), "value")
    session.param.watch(lambda _: select.param.update(choices()), "data")
    return controls.blamable("data", select)


def recipe_controls(controls: Controls) -> list[Any]:
    """Each switch, and buttons that set them all."""
    session = controls.state.session
    presets = (controls.button(label, lambda recipe=recipe: session.use_recipe(recipe)) for label, recipe in (("Default", Recipe()), ("The paper's", Recipe.paper())))  # type: ignore[misc]
    return [buttons(*presets), *controls.many(*SWITCHES, "statistic")]


def source_controls(controls: Controls) -> list[Any]:
    """Every parameter of the source but its amplitude and spin-down."""
    return controls.many("freq", "f2dot", "ra dec", "cos_iota", "psi", "phase")


def simulation_controls(controls: Controls) -> list[Any]:
    """The simulated detector and its noise, which have no meaning for other data."""
    session = controls.state.session
    inputs = pn.Column(*controls.many("detector run", "gaps noise", "asd", "drift", "glitches", "seed"), sizing_mode="stretch_width")
    note = Text("These apply to simulated scenarios. Other data bring their own detector, gaps and noise.", css_classes=["fv-note"])

    def show(*_: Any) -> None:
        inputs.visible, note.visible = session.data in scenarios(), session.data not in scenarios()

    session.param.watch(show, "data")
    show()
    return [inputs, note]
