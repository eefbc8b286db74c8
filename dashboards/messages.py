"""The core's messages, worded with the labels of the page's controls."""

from fivevec_core import InputError, InputWarning
from fivevec_dashboards.state import ViewState

# Settings that no control of their own name sets, for any view and for each.
_LABELS = {
    "detector": "“Detectors” under Data",
    "sky": "“RA” and “Dec”",
    "ranges": "the ranges under “What to search”",
    "band": "“Read from” and “Read to” under Data",
    "ref_time": "“Reference time”",
    "f1dot": "“Spin-down”",
}
_VIEW_LABELS = {
    "explore": {"freq": "“f from” and “f to”", "f1dot": "“Spin-down from” and “Spin-down to”"},
    "data": {"ranges": "“Read from” and “Read to”"},
    "inspect": {"ranges": "the three radii", "f1dot": "“Spin-down” under Start", "t_fft": "“Stages”"},
}


def worded(message: InputError | InputWarning, state: ViewState) -> str:
    """A message as a view shows it. A setting that the page lacks is named as the command line's."""
    labels = _LABELS | _VIEW_LABELS.get(state.view, {})

    def label(setting: str) -> str:
        if setting in labels:
            return labels[setting]
        for owner in (state, state.session):
            if setting in owner.param:
                return f"“{str(owner.param[setting].label).split(' (')[0]}”"
        return f"the command line's --{setting.replace('_', '-')}"

    return message.worded(label)
