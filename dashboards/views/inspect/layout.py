"""Inspect's layout."""

from functools import partial

import panel as pn
from panel.viewable import Viewable

import fivevec_plots as plots
from fivevec_core import Stage
from fivevec_core.formats.candidates import notes
from fivevec_dashboards.views.inspect.campaign_layout import built_when_shown, campaign_controls, campaign_results
from fivevec_dashboards.views.inspect.following import FollowUp
from fivevec_dashboards.views.inspect.judging import Judging
from fivevec_dashboards.views.inspect.list_card import list_card
from fivevec_dashboards.views.inspect.rows import check_table, evidence_table, value_table
from fivevec_dashboards.views.inspect.state import InspectState
from fivevec_dashboards.widgets.cards import Card, PlotCard, in_one_go
from fivevec_dashboards.widgets.controls import Controls, buttons, download, immediate
from fivevec_dashboards.widgets.layouts import Layout, box, follow, grid, markup, section
from fivevec_dashboards.widgets.shared_controls import data_select, line_list_upload, name_box


def inspect_layout(state: InspectState) -> Layout:
    """The verdict, the list and the checks in view without scrolling; then their plots."""
    session = state.session
    controls = Controls(state)
    check_rows = markup()
    checks = Card("Evidence and checks", "", check_rows, span=4)
    estimates = markup(classes="fv-estimates")
    result = Card("Result", "", estimates, span=2)
    stages = pn.widgets.RadioButtonGroup(css_classes=["fv-ladder"], sizing_mode="stretch_width", margin=0)
    ladder = Card("Stages", "A star's CR grows with T_FFT. Choose a stage to see its pictures.", stages, span=6)
    tf_map, sky, spins = (
        PlotCard(session, title, span=2, classes="fv-small")
        for title in ("Time-frequency map", "CR over the sky", "CR over f and spin-down")
    )
    pictures = grid(ladder.panel, tf_map.panel, sky.panel, spins.panel)
    below = box(pictures, _statistics(state))
    check_cards: dict[str, PlotCard] = {}

    def show_stage(number: int | None) -> None:
        done = state.follow_up.stages
        if number is not None and number < len(done):
            length = done[number].stage.t_fft_days
            sky.show(done[number].sky, f"At T_FFT = {length}, with f and spin-down refitted.")
            spins.show(done[number].spins, f"At T_FFT = {length}, at the best position.")

    @in_one_go
    def show(follow_up: FollowUp) -> None:
        inspection = follow_up.inspection
        outcomes = [(one.title, one.outcome, one.explanation) for one in inspection.checks] if inspection else []
        check_rows.object = evidence_table(inspection.evidence) + check_table(outcomes) if inspection else ""
        estimates.object = value_table(plots.estimate_table(inspection)) if inspection else ""
        for card in (checks, result):
            card.say("" if inspection else "This follows the last stage.")
        below.visible = bool(follow_up.stages)
        if follow_up.stages:
            options = {_stage_label(one.stage): number for number, one in enumerate(follow_up.stages)}
            stages.param.update(options=options, value=len(options) - 1)
            show_stage(stages.value)
        tf_map.show(
            follow_up.tf_map, plots.corrected_map_caption(inspection) if inspection else "It follows the last stage."
        )
        drawn = zip(inspection.checks, follow_up.check_plots, strict=True) if inspection else ()
        shown = {check.name: (check, plot) for check, plot in drawn if plot is not None}
        for name, (check, plot) in shown.items():
            if name not in check_cards:
                check_cards[name] = PlotCard(session, check.title, span=2, classes="fv-small")
                pictures.append(check_cards[name].panel)
            check_cards[name].show(plot, f"{check.outcome.replace('-', ' ').capitalize()}. {plots.check_value(check)}")
        for name, card in check_cards.items():
            card.panel.visible = name in shown

    follow(state, "follow_up", show)
    controls.on_change(immediate(stages), show_stage)
    of_one = box(grid(list_card(state, controls, of_campaign=False), checks.panel, result.panel), below)
    follow(state, "campaign", lambda name: setattr(of_one, "visible", not name))
    return Layout(
        _sidebar(state, controls), [of_one, built_when_shown(state, lambda: campaign_results(state, controls))]
    )


def _statistics(state: InspectState) -> Viewable:
    """The corner plot, with the posterior's numbers and the background in its empty half."""
    corner = {
        (row, column): PlotCard(state.session, span=2, classes=f"fv-small {'' if column else 'fv-new-row'}")
        for row in range(3)
        for column in range(row + 1)
    }
    table = markup(classes="fv-posterior")
    caption = "Medians and 90% intervals, if this is a star."
    summary = Card("Posterior", caption, table, span=2, classes="fv-small")
    background = PlotCard(state.session, "Background", span=2, classes="fv-small")
    first, *others = (card.panel for card in corner.values())
    panel = box(grid(first, summary.panel, background.panel, *others))

    @in_one_go
    def show(follow_up: FollowUp) -> None:
        inspection = follow_up.inspection
        panel.visible = inspection is not None
        if inspection:
            table.object = value_table(plots.posterior_table(inspection))
            background.show(follow_up.background, plots.background_caption(inspection))
            for place, plot in follow_up.corner.items():
                corner[place].show(plot, title=f"Posterior of {plot.label}")

    follow(state, "follow_up", show)
    return panel


def _sidebar(state: InspectState, controls: Controls) -> list[Viewable]:
    session = state.session

    def without_campaign(part: Viewable) -> Viewable:
        follow(state, "campaign", lambda name: setattr(part, "visible", not name))
        return part

    def start() -> list[Viewable]:
        boxes = controls.many("start_freq", "start_f1dot", "start_ra start_dec")
        for name in ("freq", "f1dot", "ra", "dec"):
            follow(session, name, partial(controls.hint, f"start_{name}"))
        return boxes

    def judging() -> list[Viewable]:
        """The boxes beside it would lose their changes while it waited for its script."""
        holder = box()
        follow(session, "has_scripts", lambda has: holder.extend([Judging().connected(state, controls)] if has else []))
        return [holder]

    def list_controls() -> list[Viewable]:
        report = download("Save report", "report.html", state.report)
        follow(state, "follow_up", lambda follow_up: setattr(report, "disabled", follow_up.run is None))
        saves = buttons(report, download("Save list", "candidates.csv", lambda: notes.as_csv(state.stored_list())))
        upload = controls.upload("Load a list or .par file", state.uploads.load)
        return [without_campaign(upload), *controls.many("only", "containing"), without_campaign(saves)]

    def region() -> list[Viewable]:
        held = ("start_f2dot", "start_higher_spins", "start_terms", "start_ref_time")
        lines = line_list_upload(controls, "lines")
        return [*controls.many("ephemeris", section="Region and stages"), *controls.many(*held), lines]

    def lists() -> list[Viewable]:
        owner = name_box(controls)
        follow(session, "data", lambda _: setattr(owner, "visible", session.has_own_lists))
        return [*controls.many("angles", "ignore_unmodelled", "notes"), owner]

    options = section("Reading and keeping lists", lists)
    # A list that is refused names one of these settings as the remedy.
    state.param.watch(
        lambda _: setattr(options, "collapsed", options.collapsed and not state.uploads.has_unread_list), "problem"
    )
    of_campaign = section("Campaign", lambda: campaign_controls(state, controls))
    follow(state, "campaign", lambda name: setattr(of_campaign, "collapsed", of_campaign.collapsed and not name))
    return [
        without_campaign(data_select(controls)),
        without_campaign(section("Start", start, opened=True)),
        section("Your verdict", judging, opened=True),
        section("List", list_controls, opened=True),
        of_campaign,
        options,
        without_campaign(section("Region and stages", region)),
        without_campaign(
            section("Background and prior", partial(controls.many, "search_t_coh", section="Background and prior"))
        ),
    ]


def _stage_label(stage: Stage) -> str:
    tried = f"{stage.templates:,} templates, {len(stage.peaks)} kept" if stage.templates > 1 else "at one template"
    return f"T_FFT {stage.t_fft_days}: CR {stage.best.cr:.1f}\n{tried}"
