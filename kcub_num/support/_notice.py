"""Tell a person at a terminal why nothing happens while Numba compiles."""

import sys
import threading
from typing import Any

from numba.core import event

_MOMENT = 0.5  # seconds


class CompileNotice(event.Listener):
    """One line for each process. Numba compiles one function at a time, and its callees within."""

    def __init__(self) -> None:
        self._depth, self._is_told = 0, False
        self._timer: threading.Timer | None = None

    def _tell(self) -> None:
        self._is_told = True
        print("kcub is compiling its loops. Later runs will skip this.", file=sys.stderr)

    def on_start(self, started: Any) -> None:
        self._depth += 1
        is_ours = str(started.data["dispatcher"].__module__).startswith("kcub_num")
        is_watched = hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
        if self._depth == 1 and is_ours and is_watched and not self._is_told:
            self._timer = threading.Timer(_MOMENT, self._tell)
            self._timer.start()

    def on_end(self, ended: Any) -> None:
        self._depth -= 1
        if self._timer and not self._depth:
            self._timer.cancel()
