"""Groups of controls for the session's settings, which several views offer."""

from collections.abc import Sequence
from functools import partial

import panel as pn
from panel.viewable import Viewable

from fivevec_core import Recipe
from fivevec_core.tasks import choices
from fivevec_dashboards.runtime.site import join_names
from fivevec_dashboards.widgets.controls import Controls, buttons
from fivevec_dashboards.widgets.layouts import box, follow, section, small_print

_SCENARIO_WORDS = {
    "paper-demo": "the paper's example",
    "paper-s1": "test source s1, steady",
    "paper-s2": "test source s2, near the pole",
    "noise": "noise alone",
    "line": "an instrumental line",
    "binary": "a star in an orbit",
    "transient": "a transient star",
    "glitch": "a star that glitches",
    "wandering": "a wandering frequency",
}


def data_select(controls: Controls) -> Viewable:
    """Scenarios, and what lies in the data folder."""
    session = controls.state.session
    site = session.site
    help_text = type(session).param.data.doc
    select = controls.field(pn.widgets.Select, "data", "Data", help_text)
    scenarios = {
        f"Simulated: {_SCENARIO_WORDS.get(name, f'a copy of injection {name}')}": name for name in choices.scenarios()
    }
    files = {
        name: join_names([name]) for name in site.listing() if not (site.is_search(name) or site.is_campaign(name))
    }

    def show(data: str) -> None:
        options = scenarios | files
        if data not in options.values():
            options[data if data.endswith("/") else session.data_label()] = data
        select.param.update(options=options, value=data)

    follow(session, "data", show)
    controls.on_change(select, lambda name: None if name == session.data else session.choose(name))
    return select


def recipe_section(controls: Controls) -> Viewable:
    """Each switch, and buttons that set them all."""
    use = controls.state.session.use_recipe

    def build() -> list[Viewable]:
        default = controls.button("Use the default", partial(use, Recipe()))
        paper = controls.button("Use the paper's", partial(use, Recipe.paper()))
        return [buttons(default, paper), *controls.many(*choices.SWITCHES, "statistic")]

    return section("Recipe", build)


def orientation_controls(controls: Controls) -> list[Viewable]:
    """The star's orientation and phase."""
    return controls.many("cos_iota", "psi", "phase")


def orbit_section(controls: Controls) -> Viewable:
    """The star's orbit. It unfolds when data bring one."""
    return _unfolding(controls, "Orbit", ("asini", "period", "t_asc", "ecc argp"), ["asini"])


def unsteady_section(controls: Controls) -> Viewable:
    """What a simulated star does unknown to the search."""
    names = ("glitch_uhz", "glitch_day", "wander_uhz", "on_from on_until")
    return _unfolding(controls, "Unsteady star", names, ["glitch_uhz", "wander_uhz", "on_from", "on_until"])


def _unfolding(controls: Controls, title: str, names: Sequence[str], in_use_if: list[str]) -> Viewable:
    session = controls.state.session
    card = section(title, lambda: controls.many(*names))

    def unfold(_: object) -> None:
        if any(getattr(session, name) for name in in_use_if):
            card.collapsed = False

    follow(session, "opened", unfold)
    return card


def simulation_section(controls: Controls) -> Viewable:
    """The simulated detector and its noise, which have no meaning for other data."""
    session = controls.state.session

    def build() -> list[Viewable]:
        inputs = box(*controls.many("detector run", "gaps noise", "asd", "drift", "glitches", "seed"))
        unused = small_print("These apply to simulated scenarios. Other data bring their own detector, gaps and noise.")

        def show(_: str) -> None:
            inputs.visible = session.is_scenario
            unused.visible = not session.is_scenario

        follow(session, "data", show)
        return [inputs, unused]

    return section("Detector and noise", build)
