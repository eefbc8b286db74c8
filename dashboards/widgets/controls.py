"""Panel widgets for a state's settings. They write the state, follow it, and show its problems beside the cause."""

import asyncio
import io
import json
import math
from collections.abc import Callable
from typing import Any, TypeVar

import panel as pn
import param
from panel.viewable import Viewable

from fivevec_core import InputError
from fivevec_dashboards.glossary import with_meaning
from fivevec_dashboards.messages import worded
from fivevec_dashboards.settings import Decades, from_text, to_text
from fivevec_dashboards.state import ViewState
from fivevec_dashboards.widgets.layouts import box, follow, row

Widget = TypeVar("Widget", bound=pn.reactive.Reactive)
_NOTCHES_PER_DECADE = 20
_LONGEST_SLIDER = 1000
_SLIDER_DIGITS = 10
_LOOK: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": 0}


def immediate(widget: Widget) -> Widget:
    """Panel waits 50 ms before it hears a widget, and has no public way to stop that. pyproject.toml bounds Panel."""
    widget._debounce = 0  # type: ignore[misc]
    return widget


class Controls:
    """Makes one view's widgets, for its own settings and the session's."""

    def __init__(self, state: ViewState) -> None:
        self.state = state
        # Each setting's widget, and its label without a complaint.
        self._fields: dict[str, tuple[Any, str]] = {}
        state.param.watch(self._show_problem, "problem")

    def __call__(self, name: str) -> Viewable:
        """The widget that suits a setting."""
        holder = self.state if name in self.state.param else self.state.session
        parameter: Any = type(holder).param[name]
        options = {"name": name, "label": parameter.label, "help_text": parameter.doc}
        if isinstance(parameter, param.Boolean):
            widget = self.field(pn.widgets.Checkbox, **options)
        elif isinstance(parameter, param.Selector):
            widget = self.field(pn.widgets.Select, options=parameter.get_range(), **options)
        elif type(parameter) in (param.Number, param.Integer) and parameter.bounds[1] <= _LONGEST_SLIDER:
            kind = pn.widgets.IntSlider if isinstance(parameter, param.Integer) else pn.widgets.FloatSlider
            low, high = parameter.bounds
            ends = {"start": low, "end": high, "step": parameter.step or 1}
            widget = self.field(kind, value=getattr(holder, name), format="0[.]00", **ends, **options)
        else:
            return self._typed(holder, name, self.field(pn.widgets.TextInput, **options))

        def take(value: Any) -> None:
            if value != getattr(holder, name):
                setattr(holder, name, _rounded(value))

        def show(value: Any) -> None:
            """An answer to the slider's own move would undo the moves that it has made since."""
            if value != _rounded(widget.value):
                widget.value = value

        follow(holder, name, show)
        self.on_change(widget, take)
        return widget

    def many(self, *names: str, section: str | None = None) -> list[Viewable]:
        """Some settings' widgets, and then those of the rest of a section. Names with a space between share a row."""
        declared = {**self.state.declared, **self.state.session.declared}
        rest = [key for key, one in declared.items() if one.section == section and key not in " ".join(names).split()]
        return [row(*map(self, name.split())) if " " in name else self(name) for name in (*names, *rest)]

    def field(self, kind: Any, name: str, label: str, help_text: str = "", **options: Any) -> Any:
        """A widget that shows the problems of setting `name`, and its help when it is pointed at or focused."""
        classes = ["fv-field", f"fv-{name.replace('_', '-')}"]
        help_text = with_meaning(label, help_text)
        styles = {"--help": json.dumps(help_text, ensure_ascii=False).replace("\\n", "\\A ")} if help_text else {}
        classes += ["fv-has-help"] if help_text else []
        widget = immediate(kind(label=label, css_classes=classes, styles=styles, **_LOOK, **options))
        self._fields[name] = widget, label
        if self.state.problem and self.state.problem.setting == name:
            self.complain(name, worded(self.state.problem, self.state))
        return widget

    def hint(self, name: str, value: float | None, digits: int = 12) -> None:
        """Show in an empty box what stands in for it, once the box is built."""
        if name in self._fields:
            self._fields[name][0].placeholder = "" if value is None else f"{value:.{digits}g}"

    def on_change(self, widget: Any, action: Callable[[Any], Any], parameter: str = "value") -> None:
        """Act on each new value of a widget."""
        widget.param.watch(lambda event: self.act(lambda: action(event.new)), parameter)

    def act(self, action: Callable[[], Any]) -> None:
        """Do what the user asked for, and send the page all that it changes in one message."""
        with pn.io.hold():
            self.state.attempt(action)
        self.state.session.flush_soon()

    def button(self, label: str, action: Callable[[], Any], primary: bool = False) -> pn.widgets.Button:
        """A button. Any `InputError` of its action is shown."""
        return button(label, lambda: self.act(action), "fv-primary" if primary else "")

    def upload(self, label: str, take: Callable[[list[str]], Any], multiple: bool = False, classes: str = "") -> Any:
        """A file input, which also takes dropped files, and hands on their names on the server."""
        widget = pn.widgets.FileInput(
            multiple=multiple,
            css_classes=["fv-upload", *classes.split()],
            styles={"--label": json.dumps(label)},
            **_LOOK,
        )

        def store(content: Any) -> None:
            if content is None or content == []:
                return
            files = list(zip(widget.filename, content, strict=True)) if multiple else [(widget.filename, content)]
            # This frees the bytes, and lets the same file be chosen again.
            widget.clear()
            take(self.state.session.site.store(files))

        self.on_change(widget, store)
        return widget

    def _typed(self, holder: param.Parameterized, name: str, text: Any) -> Viewable:
        """Panel's number inputs round 1e-25 to 0, so numbers are typed as text."""
        parameter: Any = type(holder).param[name]

        def take(typed: str) -> None:
            try:
                value = from_text(parameter, typed)
            except ValueError as error:
                refuse(str(error))
            else:
                setattr(holder, name, value)
                refuse("")

        def refuse(complaint: str) -> None:
            """A result must not pass for that of a box whose text was refused."""
            refused = {other: error for other, error in self.state.refused.items() if other != name}
            if complaint:
                refused[name] = InputError(f"“{parameter.label}” was not changed. {complaint}", name)
            if refused != self.state.refused:
                self.complain(name, complaint)
                self.state.refused = refused

        follow(holder, name, lambda value: setattr(text, "value", to_text(value)))
        self.on_change(text, take)
        return box(text, self._slider_for(holder, name)) if getattr(parameter, "softbounds", None) else text

    def _slider_for(self, holder: param.Parameterized, name: str) -> Viewable:
        """A slider under a typed number. It counts whole notches, so that tiny values survive the browser."""
        parameter: Any = type(holder).param[name]
        is_logarithmic = isinstance(parameter, Decades)

        def notch_of(value: float) -> int:
            value = min(max(value, parameter.softbounds[0]), parameter.softbounds[1])
            return round(_NOTCHES_PER_DECADE * math.log10(value) if is_logarithmic else value / parameter.step)

        def take(notch: int) -> None:
            if notch != notch_of(getattr(holder, name)):
                value = 10 ** (notch / _NOTCHES_PER_DECADE) if is_logarithmic else notch * parameter.step
                setattr(holder, name, min(max(float(f"{value:.3g}"), parameter.bounds[0]), parameter.bounds[1]))

        start, end = map(notch_of, parameter.softbounds)
        classes = ["fv-field", "fv-under", f"fv-{name.replace('_', '-')}-slider"]
        ends = {"start": start, "end": end, "value": start}
        no_number: dict[str, Any] = {"show_value": False, "tooltips": False}
        slider = pn.widgets.IntSlider(label=parameter.label, css_classes=classes, **ends, **no_number, **_LOOK)
        follow(holder, name, lambda value: setattr(slider, "value", notch_of(value)))
        self.on_change(immediate(slider), take)
        return slider

    def complain(self, name: str, complaint: str) -> None:
        """Show beside a control what is wrong with it, or with no words that nothing is."""
        widget, label = self._fields[name]
        classes = [one for one in widget.css_classes if one != "fv-invalid"]
        if complaint:
            widget.param.update(label=f"{label}\n{complaint}", css_classes=[*classes, "fv-invalid"])
        else:
            widget.param.update(label=label, css_classes=classes)

    def _show_problem(self, event: Any) -> None:
        if isinstance(event.old, InputError) and event.old.setting in self._fields:
            self.complain(event.old.setting, "")
        if isinstance(event.new, InputError) and event.new.setting in self._fields:
            self.complain(event.new.setting, worded(event.new, self.state))


def _rounded(value: Any) -> Any:
    """A slider's steps add up to values such as 0.24000000000000002."""
    return round(value, _SLIDER_DIGITS) if isinstance(value, float) else value


def button(label: str, action: Callable[[], Any], classes: str = "") -> pn.widgets.Button:
    """A button that needs no view's state."""
    return pn.widgets.Button(label=label, on_click=lambda _: action(), css_classes=classes.split(), **_LOOK)


def buttons(*widgets: Viewable, **options: Any) -> pn.Column:
    """Buttons side by side."""
    return box(*widgets, classes="fv-buttons", **options)


def download(label: str, filename: str, content: Callable[[], str | bytes]) -> pn.widgets.FileDownload:
    """A button that saves a file. Its content is made off the event loop."""

    async def make() -> io.BytesIO:
        made = await asyncio.to_thread(content)
        return io.BytesIO(made.encode() if isinstance(made, str) else made)

    return pn.widgets.FileDownload(label=label, filename=filename, callback=make, **_LOOK)
