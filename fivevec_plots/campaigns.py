"""Plots of a list's follow-up, finished or under way."""

from collections.abc import Collection, Mapping
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from fivevec_core.tasks.campaign_progress import CampaignProgress
from fivevec_plots.axes import FREQUENCY, Axis, curve, level_lines, overlay, points, titled

# Drawn in this order, so that the few that matter lie on top.
_STYLES = {
    "not done": "NotDone",
    "noise-like": "NoiseLike",
    "instrumental": "Instrumental",
    "inconclusive": "Inconclusive",
    "signal-like": "SignalLike",
}
_FIRST_CR = Axis.plain("first_cr", "CR at the first stage")
_LAST_CR = Axis.plain("last_cr", "CR at its last stage")
# By title: the two columns of `campaign_table`, and the kind of axes.
ROW_PLOTS = {
    "Rows over frequency": (FREQUENCY, _FIRST_CR, "LogY"),
    "Rows over the sky": (Axis.plain("ra", "Right ascension", "°"), Axis.plain("dec", "Declination", "°"), "Linear"),
    "First against last CR": (_FIRST_CR, _LAST_CR, "LogLog"),
}


def campaign_table(progress: CampaignProgress) -> pd.DataFrame:
    """Each row's start, CRs and fate, by its number. A CR under 1 is given as 1."""

    def line(record: Mapping[str, Any]) -> dict[str, Any]:
        start = record["start"] or {}
        crs = [max(stage["cr"], 1) for stage in record["stages"]] or [np.nan]
        return {
            **{key: start.get(key, np.nan) for key in ("freq", "f1dot", "ra", "dec")},
            "first_cr": crs[0],
            "last_cr": crs[-1],
            "verdict": record["verdict"] or "not done",
            "left_at": record["left_at"] or "",
        }

    return pd.DataFrame(map(line, progress.records), index=[record["row"] for record in progress.records])


def campaign_rows(
    table: pd.DataFrame, title: str, selected: Collection[int] | None = None, marked: int | None = None
) -> hv.Overlay:
    """One of `ROW_PLOTS` for a `campaign_table`, coloured by verdict. Rows that are not `selected` are faint."""
    x, y, axes = ROW_PLOTS[title]

    def drawn(rows: pd.DataFrame, style: str, label: str = "") -> hv.Scatter:
        return points(x, y, rows[x.dimension.name], rows[y.dimension.name], style, label, rows.index)

    placed = table.dropna(subset=[x.dimension.name, y.dimension.name])
    chosen = placed if selected is None else placed[placed.index.isin(selected)]
    layers = [(placed.drop(chosen.index), "NotSelected", "")]
    layers += [(chosen[chosen["verdict"] == verdict], style, verdict) for verdict, style in _STYLES.items()]
    layers += [(placed[placed.index == marked], "Marked", "")]
    elements = [drawn(*layer) for layer in layers if len(layer[0])]
    return overlay(title, elements or [drawn(placed, "NotDone")], axes)


def recovery(progress: CampaignProgress) -> hv.Overlay:
    """The share of a campaign's simulated stars that survives, against their amplitude."""
    stars = [star for star in progress.simulated if star["h0"]]
    h0 = Axis.scaled("h0", "h₀", min((star["h0"] for star in stars), default=1e-26))
    share = Axis.plain("share", "Share kept")
    bins = progress.kept_by_amplitude
    middles = [np.sqrt(one["h0_low"] * one["h0_high"]) for one in bins]
    elements = [
        curve(h0, share, middles, [one["share"] for one in bins], label="in bins"),
        points(h0, share, [star["h0"] for star in stars], [star["kept"] for star in stars], "Candidates", "each star"),
        level_lines(share, [0, 1], "Guide"),
    ]
    return overlay(titled("Stars that survive", simulated=True), elements, "LogX")
