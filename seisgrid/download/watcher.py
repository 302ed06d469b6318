"""How a fetch tells of its progress."""

import logging
from collections.abc import Collection, Iterator
from typing import TypeVar

Thing = TypeVar("Thing")


class FetchWatcher:
    """This one logs the notes and ignores the steps."""

    def step(self, things: str, done: int, total: int) -> None:
        """So many of the `things`, a plural, are dealt with."""

    def through(self, things: str, items: Collection[Thing]) -> Iterator[Thing]:
        """The items, with a step for each."""
        for done, item in enumerate(items):
            self.step(things, done, len(items))
            yield item
        self.step(things, len(items), len(items))

    def note(self, text: str) -> None:
        logging.getLogger("seisgrid").info("%s", text)
