"""The folder that a fetch fills. Files are whole or absent, and none that a user wrote or edited is replaced."""

import hashlib
import json
import re
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from seisgrid.batch.files import file_digest, locked, remove_unfinished, write_atomically
from seisgrid.download.watcher import FetchWatcher
from seisgrid.errors import InputError

# Its first item is the topic.
Key = tuple[str | float | None, ...]
RECORDS, UNUSED = "records", "unused"
_OWN_RECORD = re.compile(r"\d{8}T\d{6}\+\d+s\.(P|SKS)\.[\w.-]+\.mseed")


class Journal:
    """What a folder remembers between fetches: one line of JSON a fact, so that a kill can spoil only the last."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._facts: dict[Key, Any] = {}
        with suppress(FileNotFoundError):
            for line in path.read_bytes().splitlines():
                with suppress(ValueError, TypeError):
                    key, value = json.loads(line)
                    self._facts[tuple(key)] = value

    def get(self, key: Key) -> Any:
        return self._facts.get(key)

    def put(self, key: Key, value: Any) -> None:
        if self._facts.get(key) != value:
            with self._path.open("a") as stream:
                stream.write(_line(key, value))
            self._facts[key] = value

    def keep_only(self, *topics: str) -> None:
        self._facts = {key: value for key, value in self._facts.items() if key[0] in topics}
        write_atomically(self._path, "".join(_line(key, value) for key, value in self._facts.items()))


def _line(key: Key, value: Any) -> str:
    # The break comes first, to end a line that a kill left open.
    return "\n" + json.dumps([key, value])


class FetchFolder:
    """A record's `name` is its path below `records/`."""

    def __init__(self, path: Path, watcher: FetchWatcher) -> None:
        self.path, self.state, self._watcher = path, path / ".fetch", watcher
        self.journal = Journal(self.state / "journal")

    def forget_answers(self) -> None:
        self.journal.keep_only("written", "offered")

    def has_record(self, name: str) -> bool:
        return any((self.path / folder / name).is_file() for folder in (RECORDS, UNUSED))

    def add_record(self, name: str, content: bytes) -> None:
        path = self.path / RECORDS / name
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)

    def use_only(self, names: Collection[str]) -> int:
        """Moves other fetched records out of the job's sight, and these back into it. Returns how many left."""
        for name in names:
            if not (self.path / RECORDS / name).exists():
                self._move(name, UNUSED, RECORDS)
        own = (path for path in self.path.glob(f"{RECORDS}/*/*") if _OWN_RECORD.fullmatch(path.name))
        others = {f"{path.parent.name}/{path.name}" for path in own} - set(names)
        for name in others:
            self._move(name, RECORDS, UNUSED)
        return len(others)

    def publish(self, name: str, content: bytes) -> None:
        """Where the user has changed the file, a new version goes beside it."""
        path, digest = self.path / name, hashlib.sha256(content).hexdigest()
        present = file_digest(path) if path.exists() else None
        if present in (None, digest) or self.journal.get(("written", name, present)):
            # Noted first, so that a kill cannot make the file pass for the user's.
            self.journal.put(("written", name, digest), True)
            if present != digest:
                write_atomically(path, content)
        elif self.journal.get(("offered", name)) != digest:
            beside = path.with_suffix(f".new{path.suffix}")
            write_atomically(beside, content)
            self._watcher.note(f"Your own {name} is kept. The one for this fetch is {beside.name}.")
        else:
            self._watcher.note(f"Your own {name} is kept.")
        self.journal.put(("offered", name), digest)

    def _move(self, name: str, source: str, target: str) -> None:
        old, new = self.path / source / name, self.path / target / name
        new.parent.mkdir(parents=True, exist_ok=True)
        old.replace(new)
        with suppress(OSError):
            old.parent.rmdir()
            old.parent.parent.rmdir()


@contextmanager
def opened(path: Path, watcher: FetchWatcher) -> Iterator[FetchFolder]:
    """For one fetch at a time."""
    state = path / ".fetch"
    with ExitStack() as stack:
        try:
            state.mkdir(parents=True, exist_ok=True)
            lock = locked(state / "lock", lambda: watcher.note("Waiting for another fetch in this folder."))
            stack.enter_context(lock)
        except OSError as error:
            raise InputError(f"{str(path)!r} cannot be written as a folder: {error.strerror}.") from None
        for folder in (path, state, *path.glob(f"{RECORDS}/*/")):
            remove_unfinished(folder)
        yield FetchFolder(path, watcher)
