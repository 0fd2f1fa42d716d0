"""The ``kcub`` command."""

from kcub_num.cli._app import main

__all__ = ["main"]
