"""Writes QuakeML from templates. ObsPy's writer takes longer over a catalogue than locating it does."""

import re

import jinja2

from seisgrid.shipped import shipped_folder
from seisgrid.version import VERSION


def quakeml(template: str, **context: object) -> str:
    loader = jinja2.FileSystemLoader(shipped_folder("templates") / "quakeml")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    # XML has no way to write most control characters.
    return (
        re.sub(
            "[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]",
            "?",
            environment.get_template(template).render(context, version=VERSION),
        )
        + "\n"
    )
