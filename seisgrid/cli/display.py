"""What the commands print. Answers go to standard output; progress and notes to standard error."""

import json
import re
import shlex
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from seisgrid.batch.folder import RunFolder
from seisgrid.batch.kinds import load_kind
from seisgrid.batch.lifecycle import Watcher
from seisgrid.batch.status import BLOCK_STATES, Problem, Status
from seisgrid.cli.progress import ProgressLine
from seisgrid.formats.text.quantities import bytes_text, counted, duration_text, listed

_SHOWN_ALIKE = 3
_NEXT_STEPS = {
    "waiting": "Nothing is at work on it. Start it with: seisgrid submit {run}",
    "cancelled": "Resume it with: seisgrid submit {run}",
    "failed": "Once the cause is fixed, resume it with: seisgrid submit {run}",
    "computed": "Only the merge is left. Finish it with: seisgrid merge {run}",
    "done": "Report: {report}",
}


def show_size(folder: RunFolder) -> None:
    manifest = folder.manifest
    items = counted(manifest.items, manifest.item_name.removesuffix("s"))
    parts = counted(manifest.blocks, "block")
    if manifest.is_staged:
        parts = f"{len(manifest.all_stages)} stages ({', '.join(stage.name for stage in manifest.all_stages)})"
    cost = f"{duration_text(manifest.cpu_seconds)} of CPU time and {bytes_text(manifest.disk_bytes)} of disk"
    print(f"{items} in {parts}: about {cost}.", flush=True)


@contextmanager
def progress() -> Iterator[Watcher]:
    """Each new cause of a hold or a failure is told at once."""
    told = set()

    def watcher(status: Status) -> None:
        text = _progress_text(status)
        if status.is_active:
            for problem in status.problems:
                if (cause := _cause(problem)) not in told:
                    told.add(cause)
                    line.note(_problem_text(problem))
            if status.error and status.error not in told:
                told.add(status.error)
                line.note(printable(status.error))
            line.log(text)
        line.draw(text, status.stage.blocks_done, status.stage.blocks)

    with ProgressLine() as line:
        yield watcher


def json_lines() -> Watcher:
    last: object = None

    def watcher(status: Status) -> None:
        nonlocal last
        if last != (last := (status.state, status.stage, status.blocks)):
            print(json.dumps(status.as_json()), flush=True)

    return watcher


def show_status(folder: RunFolder, status: Status, as_json: bool) -> None:
    if as_json:
        print(json.dumps(status.as_json(), indent=2))
        return
    print(f"{folder.path}: {status.state}, on {status.scheduler}")
    print("Blocks:", ", ".join(f"{status.blocks[state]:,} {state}" for state in BLOCK_STATES if status.blocks[state]))
    print(f"{status.items_done:,} of {status.items:,} {status.item_name}: {_progress_text(status)}")
    for text in (*_problem_texts(status.problems), printable(status.error)):
        if text:
            print(text)
    if step := _NEXT_STEPS.get(status.state):
        print(step.format(run=shlex.quote(str(folder.path)), report=folder.report_file))


def show_submitted(folder: RunFolder, blocks: Sequence[int] | None) -> None:
    follow = f"Follow it with: seisgrid status --watch {shlex.quote(str(folder.path))}"
    if blocks is None:
        print(f"{folder.path} has jobs already, so nothing was submitted. {follow}")
    elif blocks:
        print(f"Submitted {counted(len(blocks), 'block')}. {follow}")
    elif summary := folder.summary():
        show_answer(folder, summary)


def show_answer(folder: RunFolder, summary: dict[str, Any]) -> None:
    if summary["partial"]:
        print(f"PARTIAL: only {summary['merged']} are merged, so this answer may change.")
    warnings = [f"Warning: {warning}" for warning in summary["warnings"]]
    print(printable("\n".join(load_kind(summary["kind"]).headline(summary) + warnings)))
    print(f"Report: {folder.report_file}")


def _progress_text(status: Status) -> str:
    stage = status.stage
    parts = [f"{stage.blocks_done:,}/{stage.blocks:,} blocks"]
    if stage.count > 1:
        here = ", on this machine" if stage.on_head_node and status.scheduler != "local" else ""
        parts.insert(0, f"stage {stage.number} of {stage.count} ({stage.name}{here})")
    if status.items_per_second:
        parts.append(f"{float(f'{status.items_per_second:.3g}'):,.10g} {status.item_name}/s")
    if status.is_active:
        parts.append("merging" if status.state == "merging" else f"{status.slots} running")
        parts.append("ETA not yet known" if status.eta_seconds is None else f"ETA {duration_text(status.eta_seconds)}")
    return ", ".join(parts)


def _cause(problem: Problem) -> str:
    return re.sub(r"\d+", "", problem.state + problem.reason)


def _problem_texts(problems: Sequence[Problem]) -> Iterator[str]:
    """One broken machine can fail thousands of blocks alike."""
    alike = defaultdict[str, list[Problem]](list)
    for problem in problems:
        alike[_cause(problem) + re.sub(r"\d+", "", problem.stderr)].append(problem)
    for group in alike.values():
        yield from map(_problem_text, group[:_SHOWN_ALIKE])
        if rest := group[_SHOWN_ALIKE:]:
            yield f"The same for {counted(len(rest), 'more block')}: {listed([str(each.block) for each in rest])}"


def _problem_text(problem: Problem) -> str:
    stderr = textwrap.indent(problem.stderr, "    ")
    return printable(f"Block {problem.block} {problem.state}: {problem.reason}\n{stderr}")


def printable(text: str) -> str:
    """Logs and users' files must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text).rstrip()
