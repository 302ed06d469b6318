"""Templates for HTML and XML, in which users' text stays text."""

import jinja2

from seisgrid.shipped import shipped_folder
from seisgrid.version import VERSION


def markup_templates(folder: str, **shared: object) -> jinja2.Environment:
    """Those in `templates/FOLDER`. They and their macros see `shared`, and seisgrid's `version`."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(shipped_folder("templates") / folder),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(shared, version=VERSION)
    return environment
