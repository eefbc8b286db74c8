"""The `fivevec` command: one module per sub-command."""
