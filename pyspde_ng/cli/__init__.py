"""The command `pyspde-ng`. Each command imports what it needs as it runs, so help is quick."""

from pyspde_ng.cli.app import main

__all__ = ["main"]
