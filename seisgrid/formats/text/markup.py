"""Templates for HTML and XML, in which users' text stays text."""

from contextlib import suppress

import jinja2
from jinja2.bccache import Bucket

from seisgrid.shipped import shipped_folder
from seisgrid.version import VERSION


class _Cache(jinja2.FileSystemBytecodeCache):
    """A full or read-only disk costs only the time to compile again."""

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def _compiled_templates() -> jinja2.BytecodeCache | None:
    """In a temporary folder that Jinja makes sure is this user's alone."""
    try:
        return _Cache(pattern=f"seisgrid-{VERSION}-{jinja2.__version__}-%s.cache")
    except (OSError, RuntimeError):
        return None


def markup_templates(folder: str, **shared: object) -> jinja2.Environment:
    """Those in `templates/FOLDER`. They and their macros see `shared`, and seisgrid's `version`."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(shipped_folder("templates") / folder),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        bytecode_cache=_compiled_templates(),
    )
    environment.globals.update(shared, version=VERSION)
    return environment
