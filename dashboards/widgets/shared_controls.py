"""Groups of controls for the session's settings, which several views offer."""

import html
from collections.abc import Sequence
from functools import partial

import panel as pn
from panel.viewable import Viewable

from fivevec_core import InputError, Recipe, read_lines
from fivevec_core.data.scenarios import scenarios
from fivevec_core.errors import note
from fivevec_dashboards.runtime.owners import Owner
from fivevec_dashboards.runtime.site import join_names
from fivevec_dashboards.widgets.controls import Controls, buttons
from fivevec_dashboards.widgets.layouts import box, follow, markup, section, small_print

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
    simulated = {f"Simulated: {_SCENARIO_WORDS.get(name, f'a copy of injection {name}')}": name for name in scenarios()}
    files = {
        name: join_names([name]) for name in site.listing() if not (site.is_search(name) or site.is_campaign(name))
    }

    def show(data: str) -> None:
        options = simulated | files
        if data not in options.values():
            options[data if data.endswith("/") else session.data_label()] = data
        select.param.update(options=options, value=data)

    follow(session, "data", show)
    controls.on_change(select, lambda name: None if name == session.data else session.choose(name))
    return select


def name_box(controls: Controls) -> Viewable:
    """The owner's name, and on a shared server the way to use it in another browser."""
    session = controls.state.session
    field = controls.field(
        pn.widgets.TextInput, "owner", "Your name", "Your lists and your progress are kept under it."
    )
    elsewhere = markup(classes="fv-note", visible=session.site.shared)

    def take(text: str) -> None:
        before = session.owner
        try:
            if text != before.name:
                session.take_name(text)
        except InputError as error:
            controls.complain("owner", f"{error} You are still {before.name}.")
            return
        show(session.owner)
        if not before.is_guest and before.name.lower() != session.owner.name.lower():
            note(f"What was done as {before.name} stays under that name.")

    def show(owner: Owner) -> None:
        controls.complain("owner", "")
        field.value = owner.name
        # Folded, since this page may be on a projector.
        words = f"Type this as your name there: <code>{html.escape(owner.text)}</code>"
        elsewhere.object = f"<details><summary>To go on in another browser</summary>{words}</details>"

    follow(session, "owner", show)
    controls.on_change(field, take)
    return box(field, elsewhere)


def line_list_upload(controls: Controls, setting: str) -> Viewable:
    """Takes the user's own list of known lines. One that cannot be read leaves the last in use."""
    state = controls.state

    def take(names: list[str]) -> None:
        read_lines(state.session.site.locate(names[0], setting)[0])
        state.param.update({setting: names[0], "problem": None})

    return controls.upload("Load your line list", take)


def recipe_section(controls: Controls) -> Viewable:
    """Each switch, and buttons that set them all."""
    use = controls.state.session.use_recipe

    def build() -> list[Viewable]:
        default = controls.button("Use the default", partial(use, Recipe()))
        paper = controls.button("Use the paper's", partial(use, Recipe.paper()))
        return [buttons(default, paper), *controls.many(section="Recipe")]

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
        inputs = box(*controls.many("detector run", "gaps noise", "line_strength", section="Detector and noise"))
        unused = small_print("These apply to simulated scenarios. Other data bring their own detector, gaps and noise.")

        def show(_: str) -> None:
            inputs.visible = session.is_scenario
            unused.visible = not session.is_scenario

        follow(session, "data", show)
        return [inputs, unused]

    return section("Detector and noise", build)
