"""What only a script in the browser can do: history, keys, the clipboard and the owner's cookie."""

from importlib import resources

import param
from panel.custom import JSComponent

OWNER_COOKIE = "fivevec_owner"


class Browser(JSComponent):
    """Draws nothing. Its script is `assets/page.js`."""

    # From the server: the address's query and whether it makes a new entry in the history, and the page's look.
    address = param.Dict({})
    theme = param.String("")
    large = param.Boolean(False)
    owner = param.String("")
    # Changed only to have a message to send; see `Shell._flush`.
    flushes = param.Integer(0)
    clipboard = param.Dict({})
    upload_limit = param.Dict({})

    # From the browser. `keys` holds all that were pressed so far, so none is lost or reordered when they come fast.
    keys = param.String("")
    went_back_to = param.Dict({})
    # The settings in a link to a page of Learn that was clicked.
    clicked = param.Dict({})
    prefers_dark = param.Boolean(False)
    touch = param.Boolean(False)

    _esm = resources.files("fivevec_assets").joinpath("page.js").read_text("utf-8")
