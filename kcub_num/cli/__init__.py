"""The ``kcub`` command. This package is the only one that prints."""

from kcub_num.cli._app import main

__all__ = ["main"]
