"""`fivevec serve`: the dashboard."""

import os
from argparse import Namespace
from pathlib import Path

from fivevec_core import InputError
from fivevec_dashboards.runtime.server import Listening, serve
from fivevec_dashboards.runtime.site import Site


def run(args: Namespace) -> None:
    """Check the options, and serve."""
    password = args.password or os.environ.get("FIVEVEC_PASSWORD")
    listening = Listening(args.address, args.port, args.prefix, tuple(args.allow_websocket_origin))
    if not (listening.is_loopback or password or args.no_password):
        raise InputError(
            f"On {args.address or 'every address'}, other people can reach the server and its data. Give --password "
            "(or set FIVEVEC_PASSWORD), or --no-password to let anyone in."
        )
    if args.data_dir and not Path(args.data_dir).is_dir():
        raise InputError(f"--data-dir {args.data_dir} is not a folder. Check the path.")
    folders = {name: Path(value).resolve() for name in ("data_dir", "notes_dir") if (value := getattr(args, name))}
    behind_proxy = bool(listening.prefix or listening.origins)
    shared = bool(password) or behind_proxy or not listening.is_loopback
    serve(Site(**folders, shared=shared), listening, password, show=not args.no_browser)
