"""`fivevec serve`: the dashboard."""

import os
from argparse import Namespace
from pathlib import Path

from fivevec_cli.arguments import typed
from fivevec_core import InputError
from fivevec_core.settings import Setting, built, flags_of
from fivevec_dashboards.runtime.server import Listening, serve
from fivevec_dashboards.runtime.site import Site

FLAGS = [
    *flags_of(Listening),
    Setting("no_browser", bool, "Do not open a browser."),
    Setting("data_dir", str, "The only folder that the page may read.", is_path=True),
    Setting("notes_dir", str, "Where verdicts and notes are kept. By default ~/.fivevec.", is_path=True),
    Setting("password", str, "Needed beyond loopback. FIVEVEC_PASSWORD can hold it too."),
    Setting("no_password", bool, "Serve beyond loopback to anyone."),
]


def run(args: Namespace) -> None:
    """Check the options, and serve."""
    password = args.password or os.environ.get("FIVEVEC_PASSWORD")
    listening = built(Listening, typed(args)[0])
    if not (listening.is_loopback or password or args.no_password):
        raise InputError(
            f"On {listening.address or 'every address'}, other people can reach the server and its data. "
            "Give --password (or set FIVEVEC_PASSWORD), or --no-password to let anyone in."
        )
    if args.data_dir and not Path(args.data_dir).is_dir():
        raise InputError(f"--data-dir {args.data_dir} is not a folder. Check the path.")
    folders = {name: Path(value).resolve() for name in ("data_dir", "notes_dir") if (value := getattr(args, name))}
    behind_proxy = bool(listening.prefix or listening.origins)
    shared = bool(password) or behind_proxy or not listening.is_loopback
    serve(Site(**folders, shared=shared), listening, password, show=not args.no_browser)
