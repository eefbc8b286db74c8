"""What only a script in the browser can do: history, keys, the clipboard and the owner's cookie."""

from importlib import resources

import param
from panel.custom import JSComponent

OWNER_COOKIE = "fivevec_owner"


def script(name: str) -> str:
    """A component's script, from `fivevec_assets`."""
    return resources.files("fivevec_assets").joinpath(f"{name}.js").read_text("utf-8")


class Browser(JSComponent):
    """Draws nothing. What the user does arrives as messages, each of which says what it `does`."""

    # From the server. `address` has the query, whether it is a step of the user's, and the jumps in the history so far.
    address = param.Dict({})
    theme = param.String("")
    large = param.Boolean(False)
    # What the owner's cookie is to hold, and what it held when the page was asked for.
    owner = param.String("")
    cookie = param.String("")
    # Changed only to have a message to send; see `Shell._flush`.
    flushes = param.Integer(0)
    clipboard = param.Dict({})
    upload_limit = param.Dict({})

    # From the browser.
    prefers_dark = param.Boolean(False)
    touch = param.Boolean(False)

    _esm = script("page")
