"""What all tasks share: their settings can be typed as options, and their runs can be repeated."""

import json
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Self, TypeVar

from fivevec_core.errors import collecting_notes
from fivevec_core.inputs.data import Data
from fivevec_core.inputs.spec import DataSpec
from fivevec_core.settings import Declared, Options, Setting, built, flags_of, options_of
from fivevec_core.store.records import changed, differences, to_record
from fivevec_core.tasks.python_source import python_call
from fivevec_core.version import VERSION

_OF_DATA = "data."
# Text that needs no quotes, since it cannot be taken for other JSON.
_PLAIN_WORD = re.compile(r'"(?!true|false|null)[a-z][a-z0-9-]*"')


@dataclass(frozen=True)
class Settings(Declared):
    """All that decides a task's result, apart from its data."""

    # The task's names on the command line and in `tasks`.
    command: ClassVar[str]
    function: ClassVar[str]

    @classmethod
    def flags(cls) -> list[Setting]:
        """All that its command takes. A task adds those that `from_options` works its other fields out of."""
        return [*flags_of(DataSpec), *flags_of(cls)]

    @classmethod
    def from_options(cls, data: Data, options: Options) -> Self:
        """The settings that a user typed, with what the data imply filled in."""
        return built(cls, options)

    def options(self, data: Data) -> dict[str, Any]:
        """The reverse of `from_options`, as far as options can say it."""
        return options_of(self)

    @classmethod
    def spec_from_options(cls, options: Options) -> DataSpec:
        """The data that a user typed."""
        return built(DataSpec, options)

    @classmethod
    def spec_options(cls, spec: DataSpec) -> dict[str, Any]:
        """The reverse of `spec_from_options`."""
        return spec.options()

    @classmethod
    def typed(cls, options: Options, changes: Mapping[str, Any]) -> tuple[Data, Self]:
        """The data and settings of a command. `changes` go by path, and those of the spec begin with "data."."""
        of_data = {path.removeprefix(_OF_DATA): value for path, value in changes.items() if path.startswith(_OF_DATA)}
        others = {path: value for path, value in changes.items() if not path.startswith(_OF_DATA)}
        data = Data(changed(cls.spec_from_options(options), of_data))
        data.refuse_unused({*options, *of_data})
        if data.spec.scenario and "scenario.days" in of_data:
            data.spec.scenario.check_days()
        return data, changed(cls.from_options(data, options), others)

    def as_command(self, data: Data) -> str:
        """The command that runs this on some data. What no option can say is given as a change."""
        options = self.spec_options(data.spec) | self.options(data)
        with collecting_notes():
            typed_spec = self.spec_from_options(options)
            typed_settings = self.from_options(data, options)
        changes = [
            *differences(typed_spec.record(), data.spec.record(), _OF_DATA),
            *differences(to_record(typed_settings), to_record(self)),
        ]
        words = ["fivevec", self.command, *options.pop("data", ())]
        for name, value in options.items():
            words += _words(name, value)
        for path, value in changes:
            text = json.dumps(value, separators=(",", ":"))
            words += _words("set", f"{path}={value if _PLAIN_WORD.fullmatch(text) else text}")
        return shlex.join(words)

    def as_python(self, data: Data) -> str:
        """The program that runs this on some data."""
        return python_call(self.function, data.spec, self)


def _words(name: str, value: Any) -> list[str]:
    flag = ("--no-" if value is False else "--") + name.replace("_", "-")
    values = () if isinstance(value, bool) else value if isinstance(value, tuple | list) else (value,)
    return [flag, *(str(one).removesuffix(".0") if isinstance(one, float) else str(one) for one in values)]


OwnSettings = TypeVar("OwnSettings", bound=Settings)


@dataclass(frozen=True, eq=False, repr=False)
class Run(Generic[OwnSettings]):
    """A task's result, with the data and the settings that gave it."""

    data: Data
    settings: OwnSettings

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.data.label}>"

    @property
    def spec(self) -> DataSpec:
        """Give it to another task to work on the same data."""
        return self.data.spec

    def command(self) -> str:
        """The command that repeats the run."""
        return self.settings.as_command(self.data)

    def python(self) -> str:
        """The program that repeats the run."""
        return self.settings.as_python(self.data)

    def record(self) -> dict[str, Any]:
        """The run as the JSON document that its command prints."""
        return {**self._findings(), "version": VERSION, "spec": self.spec.record(), "command": self.command()}

    def _findings(self) -> dict[str, Any]:
        raise NotImplementedError
