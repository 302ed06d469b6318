"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import math
import sys
import time
from typing import Self

_LOG_LINE_SECONDS = 30.0


class ProgressLine:
    def __init__(self) -> None:
        self._bar, self._printed = None, -math.inf
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn

            console = Console(stderr=True, markup=False, highlight=False, emoji=False)
            columns = BarColumn(24), TextColumn("{task.description}", markup=False)
            self._bar = Progress(*columns, console=console)
            self._task = self._bar.add_task("")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar and self._bar.live.is_started:
            self._bar.stop()

    def draw(self, text: str, done: int, total: int) -> None:
        """On a terminal."""
        if self._bar:
            self._bar.start()
            self._bar.update(self._task, completed=done, total=total, description=text)

    def log(self, text: str, at_once: bool = False) -> None:
        """Where there is no terminal."""
        if not self._bar and (at_once or time.monotonic() - self._printed > _LOG_LINE_SECONDS):
            self._printed = time.monotonic()
            self.note(text)

    def note(self, text: str) -> None:
        """A line that stays."""
        if self._bar:
            self._bar.console.print(text, soft_wrap=True)
        else:
            print(text, file=sys.stderr, flush=True)
