"""One declaration gives a setting its check, flag, control, address key, stored form and printed command."""

from collections import Counter
from dataclasses import dataclass

import pytest
from support.states import Page

import fivevec_core as fv
from fivevec_cli import search as command
from fivevec_cli.arguments import COMMANDS, module_of, parse, typed
from fivevec_core.inputs.data import Data
from fivevec_core.settings import built, setting, stored_form
from fivevec_dashboards.settings import Holder, declares, read_query, setting_names, write_query


@dataclass(frozen=True)
class Deeper(fv.tasks.SearchSettings):
    passes: int = setting(1, "How often each cell is searched.", "Search", label="Passes", bounds=(1, 9))


def test_a_new_setting_needs_only_its_declaration(monkeypatch):
    monkeypatch.setattr(command, "FLAGS", Deeper.flags())
    data, settings = Deeper.typed(*typed(parse(["search", "--scenario", "noise", "--passes", "4"])))
    assert settings.passes == stored_form(settings)["passes"] == 4
    assert "--passes 4" in settings.as_command(data) and "passes=4" in settings.as_python(data)
    assert "passes" not in Deeper().as_command(Data(data.spec))
    with pytest.raises(fv.InputError, match="`passes` is 10; give a number from 1 to 9"):
        Deeper(passes=10)

    kind = declares(Deeper)(type("Controls", (Holder,), {}))
    controls = kind(**read_query(kind, {"passes": "4"})[0])
    assert write_query(controls, {}) == {"passes": "4"} and kind.param.passes.label == "Passes"
    assert built(Deeper, controls.options_for(Deeper)) == Deeper(passes=4)


def test_no_two_settings_share_a_key_in_the_address(tmp_path):
    session = Page(tmp_path).session
    keys = Counter(key for holder in (session, *session.states.values()) for key in setting_names(type(holder)))
    assert [key for key, count in keys.items() if count > 1] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_in_its_commands_help(fivevec, name):
    code, text, _ = fivevec.run(f"{name} --help")
    assert code == 0 and all("".join(one.help.split()) in "".join(text.split()) for one in module_of(name).FLAGS)
