"""Widgets for a state's settings. They write the state, follow it, and show its problems beside the cause."""

import html
import math
from collections.abc import Callable, Sequence
from io import BytesIO
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from fivevec_core.errors import InputError
from fivevec_dashboards.settings import Decades, Typed, from_text, to_text
from fivevec_dashboards.site import MAX_UPLOAD_BYTES
from fivevec_dashboards.state import ViewState

WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (6, 12)}
_SMALL = {"size": "small", **WIDE}
_SLIDER = {"size": "small", "sizing_mode": "stretch_width", "margin": (2, 16, 0, 14), "sx": {"py": "8px"}}
# Where the core's name for a setting differs from the page's.
_BLAMED = {"grid": "half_width_mhz", "amplitude": "amplitude", "line amplitude": "asd"}


class Controls:
    """Makes one view's widgets, for its own settings and the session's."""

    def __init__(self, state: ViewState) -> None:
        self.state = state
        self._complain: dict[str, Callable[[str], None]] = {}
        state.param.watch(self._show_problem, "problem")

    def __call__(self, name: str) -> Any:
        """The widget that suits a setting."""
        owner = self.state if name in self.state.param else self.state.session
        parameter = owner.param[name]
        common = {"label": parameter.label, "description": parameter.doc, "css_classes": [f"fv-{name.replace('_', '-')}"]}
        if isinstance(parameter, param.Boolean):
            return _linked(pmui.Switch(**common, size="small", margin=(4, 16)), owner, name)
        if isinstance(parameter, param.Selector):
            return self.blamable(name, _linked(pmui.Select(options=list(parameter.objects), **common, **_SMALL), owner, name))
        if isinstance(parameter, param.String | Typed) or parameter.bounds[1] > 1000:
            text = self._text(owner, name, common)
            return _with_slider(text, owner, name) if getattr(parameter, "softbounds", None) else text
        whole, (start, end) = isinstance(parameter, param.Integer), parameter.bounds
        slider = (pmui.IntSlider if whole else pmui.FloatSlider)(start=start, end=end, step=parameter.step or 1, value=start, **common, **_SLIDER)
        complaint = pn.pane.HTML(visible=False, css_classes=["fv-complaint"], **WIDE)
        self._complain[name] = lambda message: complaint.param.update(object=html.escape(message), visible=bool(message))
        return pn.Column(_linked(slider, owner, name), complaint, sizing_mode="stretch_width")

    def many(self, *names: str) -> list[Any]:
        """Several settings' widgets. Two names with a space between share a row."""
        return [pn.Row(*map(self, name.split()), sizing_mode="stretch_width") if " " in name else self(name) for name in names]

    def blamable(self, name: str, widget: Any) -> Any:
        """Show a setting's problems under this widget."""
        self._complain[name] = lambda message: widget.param.update(error_state=bool(message), helper_text=message)
        return widget

    def button(self, label: str, action: Callable[[], Any], primary: bool = False, **style: Any) -> Any:
        """A button whose problems show on the page."""
        button = pmui.Button(label=label, variant="contained" if primary else "outlined", **{**_SMALL, "margin": (4, 6), **style})
        button.on_click(lambda _: self.state.attempt(action))
        return button

    def upload(self, label: str, take: Callable[[list[str]], Any], multiple: bool = False, **style: Any) -> Any:
        """A button that also takes dropped files, and hands on their names on the server."""
        widget = pmui.FileInput(label=label, multiple=multiple, variant="outlined", max_total_file_size=MAX_UPLOAD_BYTES, **{**_SMALL, **style})

        def receive(event: Any) -> None:
            if event.new is not None:
                files = dict(zip(widget.filename, event.new, strict=True)) if multiple else {widget.filename: event.new}
                with param.parameterized.discard_events(widget):
                    widget.value = None
                self.state.attempt(lambda: take(self.state.session.site.store({name: _as_bytes(data) for name, data in files.items()})))

        widget.param.watch(receive, "value")
        return widget

    def _text(self, owner: param.Parameterized, name: str, common: dict[str, Any]) -> Any:
        widget = self.blamable(name, pmui.TextInput(value=to_text(getattr(owner, name)), **common, **_SMALL))

        def typed(event: Any) -> None:
            try:
                value = from_text(owner.param[name], event.new)
            except ValueError as error:
                self._complain[name](str(error))
            else:
                self._complain[name]("")
                setattr(owner, name, value)

        widget.param.watch(typed, "value")
        owner.param.watch(lambda event: widget.param.update(value=to_text(event.new)), name)
        return widget

    def _show_problem(self, event: Any) -> None:
        for problem, shown in ((event.old, False), (event.new, True)):
            if isinstance(problem, InputError) and (complain := self._complain.get(_BLAMED.get(problem.setting or "", problem.setting or ""))):
                complain(str(problem) * shown)


def _as_bytes(data: bytes | str) -> bytes:
    return data.encode() if isinstance(data, str) else data


def _linked(widget: Any, owner: param.Parameterized, name: str) -> Any:
    widget.value = getattr(owner, name)
    widget.param.watch(lambda event: setattr(owner, name, round(event.new, 9) if isinstance(event.new, float) else event.new), "value")
    owner.param.watch(lambda event: widget.param.update(value=event.new), name)
    return widget


def _with_slider(text: Any, owner: param.Parameterized, name: str) -> Any:
    """A typed number with a slider under it, which counts whole steps so that tiny values survive the browser."""
    parameter = owner.param[name]
    logarithmic = isinstance(parameter, Decades)

    def notch(value: float) -> int:
        value = min(max(value, parameter.softbounds[0]), parameter.softbounds[1])
        return round(20 * math.log10(value) if logarithmic else value / parameter.step)

    def slid(event: Any) -> None:
        if event.new != notch(getattr(owner, name)):
            value = float(f"{10 ** (event.new / 20) if logarithmic else event.new * parameter.step:.3g}")
            setattr(owner, name, min(max(value, parameter.bounds[0]), parameter.bounds[1]))

    start, end = map(notch, parameter.softbounds)
    style = {**_SLIDER, "margin": (-4, 18, 0, 16), "css_classes": [f"{text.css_classes[0]}-slider"]}
    slider = pmui.IntSlider(start=start, end=end, value=notch(getattr(owner, name)), show_value=False, tooltips=False, **style)
    slider.param.watch(slid, "value")
    owner.param.watch(lambda event: slider.param.update(value=notch(event.new)), name)
    return pn.Column(text, slider, sizing_mode="stretch_width")


def download(label: str, filename: str, content: Callable[[], str], **style: Any) -> Any:
    """A button that saves text."""
    options = {**_SMALL, "margin": (4, 6), "variant": "outlined", **style}
    return pmui.FileDownload(label=label, filename=filename, callback=lambda: BytesIO(content().encode()), **options)


def section(title: str, build: Callable[[], Sequence[Any]], opened: bool = False) -> Any:
    """A group of controls that folds away. Its widgets are made when it first opens, which keeps a new tab quick."""
    body = pn.Column(*(build() if opened else ()), sizing_mode="stretch_width", visible=opened, margin=(0, 0, 6, 0))
    look = {"justifyContent": "space-between", "fontWeight": 600, "px": 1.5, "borderRadius": 0, "borderTop": 1, "borderColor": "divider"}
    head = pmui.Button(label=title, variant="text", end_icon="expand_less" if opened else "expand_more", sizing_mode="stretch_width", margin=0, sx=look)

    def toggle(_: Any) -> None:
        body.param.update(objects=body.objects or list(build()), visible=not body.visible)
        head.end_icon = "expand_less" if body.visible else "expand_more"

    head.on_click(toggle)
    return pn.Column(head, body, sizing_mode="stretch_width")


def buttons(*widgets: Any) -> Any:
    """Buttons side by side."""
    return pn.Row(*widgets, sizing_mode="stretch_width", margin=(0, 6))
