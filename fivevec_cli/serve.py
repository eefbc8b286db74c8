"""`fivevec serve`: the dashboard."""

import os
from argparse import Namespace
from pathlib import Path

from fivevec_core import InputError
from fivevec_dashboards.server import is_loopback, serve
from fivevec_dashboards.site import Site


def run(args: Namespace) -> None:
    """Check the options, and serve."""
    password, shared = args.password or os.environ.get("FIVEVEC_PASSWORD"), not is_loopback(args.address)
    if shared and not (password or args.no_password):
        raise InputError(
            f"On {args.address or 'every address'}, other people can reach the server and its data. Give --password "
            "(or set FIVEVEC_PASSWORD), or --no-password to let anyone in."
        )
    if args.data_dir and not Path(args.data_dir).is_dir():
        raise InputError(f"--data-dir {args.data_dir} is not a folder. Check the path.")
    folders = {name: Path(value).resolve() for name in ("data_dir", "notes_dir") if (value := getattr(args, name))}
    serve(Site(**folders, shared=shared or bool(password)), args.address, args.port, password, not args.no_browser)
