"""Groups of controls for the session's settings, which several views offer."""

from functools import partial

from fivevec_core.data.scenarios import scenarios
from fivevec_core.search.recipe import SWITCHES, Recipe
from fivevec_dashboards.controls import Controls, button, buttons, section
from fivevec_dashboards.elements import follow, note
from fivevec_dashboards.nodes import Node, box


def data_select(controls: Controls) -> Node:
    """Scenarios, and what lies in the data folder."""
    session = controls.state.session
    listed = {name: f"{name} (simulated)" for name in scenarios()} | {
        name: name for name in session.site.listing() if not session.site.is_search(name)
    }
    select = controls.field(
        "select",
        "data",
        "Scenario or file",
        session.data,
        lambda name: session.choose(str(name)),
        help=type(session).param.data.doc,
    )
    follow(
        session,
        "data",
        lambda data: select.set(
            value=data, options=list((listed if data in listed else listed | {data: session.data_label()}).items())
        ),
    )
    return select


def recipe_section(controls: Controls) -> Node:
    """Each switch, and buttons that set them all."""
    use = controls.state.session.use_recipe
    presets = buttons(button("Default", partial(use, Recipe())), button("The paper's", partial(use, Recipe.paper())))
    return section("Recipe", presets, *controls.many(*SWITCHES, "statistic"))


def source_controls(controls: Controls) -> list[Node]:
    """Every parameter of the source but its amplitude and spin-down."""
    return controls.many("freq", "f2dot", "ra dec", "cos_iota", "psi", "phase")


def simulation_section(controls: Controls) -> Node:
    """The simulated detector and its noise, which have no meaning for other data."""
    inputs = box(*controls.many("detector run", "gaps noise", "asd", "drift", "glitches", "seed"))
    unused = note("These apply to simulated scenarios. Other data bring their own detector, gaps and noise.")

    def show(data: str) -> None:
        inputs.visible, unused.visible = data in scenarios(), data not in scenarios()

    follow(controls.state.session, "data", show)
    return section("Detector and noise", inputs, unused)
