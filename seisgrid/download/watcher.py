"""How a fetch tells of its progress."""

import logging


class FetchWatcher:
    """This one logs the notes and ignores the steps."""

    def step(self, things: str, done: int, total: int) -> None:
        """So many of the `things`, a plural, are dealt with."""

    def note(self, text: str) -> None:
        logging.getLogger("seisgrid").info("%s", text)
