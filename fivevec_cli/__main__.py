"""`python -m fivevec_cli` is the `fivevec` command."""

from fivevec_cli.main import script

script()
