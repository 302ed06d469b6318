"""Renders submit, JDL and shell files. Every value passes through the quoting filter of its language."""

import os
import platform
import re
import shlex
import sys
import sysconfig
from collections.abc import Sequence
from types import SimpleNamespace

import jinja2
from jinja2.sandbox import SandboxedEnvironment

from seisgrid.batch.folder import RunFolder
from seisgrid.batch.manifest import Manifest
from seisgrid.batch.sites.bundle import BUNDLE_NAME
from seisgrid.batch.sites.config import RemoteSite, SandboxSite
from seisgrid.batch.sites.storage import Storage
from seisgrid.errors import InputError
from seisgrid.shipped import shipped_folder
from seisgrid.version import VERSION

_INHERITED = ("HOME", "PATH", "PYTHONPATH", "PYTHONUSERBASE", "LD_LIBRARY_PATH", "MPLCONFIGDIR")


def submit_text(text: str) -> str:
    """For a submit file, where `$(x)` would otherwise vanish."""
    if "$$" in text:
        raise InputError(f"The site's value {text!r} holds $$, which a submit file has no way to quote. Avoid it.")
    return text.replace("$", "$(DOLLAR)")


def classad_string(text: str) -> str:
    """A string literal for a ClassAd or a JDL file."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def sbatch_option(text: str) -> str:
    """`--name=value` for an #SBATCH line, where a space would end the value and a # start a comment."""
    name, equals, value = text.partition("=")
    return name + equals + '"' + re.sub(r'(["\\])', r"\\\1", value) + '"' if equals else name


def submit_with_parcels(description: str, parcels: str) -> str:
    """Adds each block's own folder of inputs, under `parcels`, to a submit file that transfers any.

    Like `jdl_with_inputs` it works on the rendered text, so that a user's template need not know of stages.
    """
    named = re.search(r"(?im)^\s*queue\s+(\w+)\s+from\b", description)
    parcel = f"{parcels}/$({named[1] if named else 'Item'})/"
    return re.sub(r"(?im)^[ \t]*transfer_input_files[ \t]*=[ \t]*", lambda found: f"{found[0]}{parcel}, ", description)


def jdl_with_inputs(description: str, paths: Sequence[str]) -> str:
    listed = "".join(f" {classad_string(path)}," for path in paths)
    text, count = re.subn(r"(?i)\bInputSandbox\s*=\s*\{", lambda found: found[0] + listed, description)
    if paths and not count:
        raise InputError(
            "The site's JDL template has no `InputSandbox = { ... }`, which a job of several stages needs."
        )
    return text


def _run_values(manifest: Manifest) -> SimpleNamespace:
    """`run` in the templates: the totals over all stages, and otherwise the first stage's values."""
    names = ("items", "item_name", "cpu_seconds", "disk_bytes", "is_staged", "units_of")
    values = vars(manifest.stages[0]) | manifest.as_json() | {name: getattr(manifest, name) for name in names}
    return SimpleNamespace(**values, blocks=sum(stage.blocks for stage in manifest.all_stages))


class Renderer:
    def __init__(self, site: RemoteSite, folder: RunFolder) -> None:
        overrides = site.templates if isinstance(site.templates, dict) else {}
        shipped = jinja2.FileSystemLoader(shipped_folder("templates") / "sites")
        # An override can extend "shipped/NAME".
        loaders = [jinja2.DictLoader(overrides), shipped, jinja2.PrefixLoader({"shipped": shipped})]
        self._environment = SandboxedEnvironment(
            loader=jinja2.ChoiceLoader(loaders),
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            keep_trailing_newline=True,
            auto_reload=False,
        )
        self._environment.filters.update(
            shell=shlex.quote, submit=submit_text, classad=classad_string, sbatch=sbatch_option
        )
        head = {
            "python": sys.executable,
            "python_version": "{}.{}".format(*sys.version_info),
            "abi": sysconfig.get_config_var("EXT_SUFFIX"),
            "machine": platform.machine(),
            "version": VERSION,
            "environment": {name: os.environ[name] for name in _INHERITED if name in os.environ},
        }
        stored = Storage(folder, site).bundle() if isinstance(site, SandboxSite) else None
        self._environment.globals.update(
            site=site,
            run=_run_values(folder.manifest),
            head=head,
            stored=stored,
            bundle=stored.url if stored and stored.is_delivered else BUNDLE_NAME,
            sends_bundle=site.code == "bundle" and (not stored or stored.is_delivered),
        )

    def worker(self, in_sandbox: bool, flat_output: bool) -> str:
        """Wherever the scheduler takes the bundle from, the worker finds it under its plain name."""
        return self("worker.sh", in_sandbox=in_sandbox, flat_output=flat_output, bundle=BUNDLE_NAME)

    def __call__(self, name: str, **context: object) -> str:
        try:
            return self._environment.get_template(f"{name}.j2").render(context)
        except jinja2.TemplateError as error:
            line = f", line {error.lineno}" if isinstance(error, jinja2.TemplateSyntaxError) else ""
            raise InputError(f"The site's template {name}.j2{line}: {error}.") from None
