"""Whom lists and progress belong to: a name, and the code that shows that the name is one's own."""

import re
import secrets
import unicodedata
from dataclasses import dataclass

from fivevec_core import InputError

_GUEST = "guest-"


@dataclass(frozen=True)
class Owner:
    """A browser keeps both in a cookie, as `text`."""

    name: str
    code: str

    @classmethod
    def guest(cls) -> "Owner":
        """For a browser whose user has typed no name."""
        return cls(f"{_GUEST}{secrets.token_hex(3)}", secrets.token_hex(4))

    def renamed(self, text: str) -> "Owner":
        """From a typed name, which may bring its own code of eight digits after a #."""
        typed = re.fullmatch(r"(?s)\s*(.*?)\s*(?:#\s*([0-9a-f]{8})\s*)?", text)
        assert typed is not None
        name, code = typed.groups()
        if not name:
            raise InputError("Your lists and your progress are kept under a name. Type one.", "owner")
        check_name(name, "owner")
        return Owner(name, code or self.code)

    @property
    def text(self) -> str:
        """What to type in another browser."""
        return f"{self.name} #{self.code}"

    @property
    def is_guest(self) -> bool:
        """Whether the name was drawn, and not typed."""
        return self.name.startswith(_GUEST)


def check_name(name: str, setting: str) -> None:
    """Refuse a name that a file cannot bear."""
    letters = "".join("a" if unicodedata.category(sign).startswith("M") else sign for sign in name)
    if name and not re.fullmatch(r"\w[\w '’&,-]{0,59}", letters):
        raise InputError("Use up to 60 letters, digits, spaces and the signs - ' & , for the name.", setting)
