"""Injects random faults into every stage of surveys on real schedulers: `make soak`.

Each job tells of its start and waits to be let go. Most are hit, before that or while they compute.
A fault counts only if it took effect.
"""

import os
import random
import shutil
import signal
import subprocess
import tempfile
import time
import traceback
from collections import Counter, defaultdict
from itertools import count, cycle
from pathlib import Path

import seisgrid
from benchmarks.measure import Targets
from seisgrid.batch.folder import RunFolder
from tests.support.jobs import write
from tests.support.pools import QUICK, SLURM
from tests.support.runs import assert_same_result, children, flip_a_byte, start
from tests.support.surveys import STAGES, write_survey

FAULTS, FAULTS_PER_STAGE, RUNS_AT_ONCE, BLOCK_SIZE = 200, 12, 3, 324
SITES = {
    "HTCondor, files sent": QUICK,
    "HTCondor, shared folder": {**QUICK, "transfer_files": False},
    "Slurm": SLURM,
}
# Each takes a job's number.
COMMANDS = {
    "htcondor": {
        "eviction": ["condor_vacate_job"],
        "hold": ["condor_hold", "condor_release"],
        "removal": ["condor_rm"],
    },
    "slurm": {"removal": ["scancel"]},
}
JOB_NUMBER = {
    "htcondor": "$(. <(grep -E '^(Cluster|Proc)Id ' \"$_CONDOR_JOB_AD\" | tr -d ' '); echo $ClusterId.$ProcId)",
    "slurm": "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID",
}


class Victim:
    """One run, and what has been done to it."""

    def __init__(self, job: Path, home: Path, site: dict) -> None:
        self.run, self._starts, self._scheduler = home / "run", home / "starts", site["scheduler"]
        self.faults, self._read = Counter(), 0
        self._finishes, self._damaged = defaultdict(set), set()
        telling = [
            f'echo "$((10#$block)) $$ {JOB_NUMBER[self._scheduler]}" >>{self._starts}',
            f"until [ -e {self._starts}-$$ ]; do sleep 0.2; done",
        ]
        file = write(home / "site.toml", {**site, "min_blocks": 3, "retries": FAULTS_PER_STAGE, "setup": telling})
        self._starts.touch()
        seisgrid.split(job, self.run, site=file, block_size=BLOCK_SIZE)
        with (home / "errors").open("w") as errors:
            self.process = start("run", job, "--out", self.run, stderr=errors)

    def recomputations(self) -> int:
        """A block's label tells when it was computed. Each damaged file excuses one more."""
        return sum(
            max(len({(block, each) for each in times} - self._damaged) - 1, 0)
            for block, times in self._finishes.items()
        )

    def act(self, chance: random.Random, allowed: int) -> None:
        starts = self._starts.read_text().splitlines()[self._read :]
        folder = RunFolder.open(self.run)
        labels = folder.finished_blocks()
        for block, label in labels.items():
            self._finishes[block].add(label["finished"])
        if not starts:
            return
        self._read += 1
        block, pid, job = starts[0].split()
        stage, go = STAGES[folder.manifest.stage_of(int(block))], Path(f"{self._starts}-{pid}")
        spent = sum(number for (each, _), number in self.faults.items() if each == stage)
        if allowed and spent < FAULTS_PER_STAGE and chance.random() < 0.9:
            fault = chance.choice(["kill", "damage", *COMMANDS[self._scheduler]])
            if chance.random() < 0.4:
                go.touch()
                time.sleep(chance.uniform(0, 1))
            if fault == "damage":
                self.faults[stage, fault] += self._damage(folder, labels, chance)
            elif _is_a_job(int(pid)):
                self.faults[stage, fault] += self._hit(fault, int(pid), job)
        go.touch()

    def _damage(self, folder: RunFolder, labels: dict, chance: random.Random) -> bool:
        if sound := [block for block in labels if (block, labels[block]["finished"]) not in self._damaged]:
            block = chance.choice(sound)
            self._damaged.add((block, labels[block]["finished"]))
            chance.choice([flip_a_byte, lambda path: os.truncate(path, 700)])(folder.block_file(block))
        return bool(sound)

    def _hit(self, fault: str, pid: int, job: str) -> bool:
        blocks = Path(f"/proc/{pid}/cwd/blocks")
        # With its output gone, a job is held by the pool itself, and nobody releases it.
        loses_output = fault == "hold" and not blocks.resolve().is_relative_to(self.run)
        if fault != "kill" and not loses_output:
            lines = ([name, job] for name in COMMANDS[self._scheduler][fault])
            return not any(subprocess.run(line, capture_output=True).returncode for line in lines)
        try:
            if loses_output:
                shutil.rmtree(blocks)
            for each in (pid, *children(pid)):
                os.kill(each, signal.SIGKILL)
        except OSError:
            return False
        return True


def _is_a_job(pid: int) -> bool:
    try:
        return b"worker.sh" in Path(f"/proc/{pid}/cmdline").read_bytes()
    except OSError:
        return False


def has_the_same_bits(victim: Victim, reference: Path) -> bool:
    try:
        assert_same_result(victim.run, reference)
    except (AssertionError, OSError):
        print((victim.run.parent / "errors").read_text()[-2000:], traceback.format_exc()[-2000:])
        print({key: (RunFolder.open(victim.run).summary() or {}).get(key) for key in ("explanation", "failed")})
        return False
    return victim.process.returncode == 0


def soak(scratch: Path, targets: Targets) -> None:
    job, chance, sites, numbers = write_survey(scratch), random.Random(0), cycle(SITES.items()), count()
    seisgrid.run(job, scratch / "reference", block_size=BLOCK_SIZE)
    victims, live, wrong = [], {}, 0
    while (left := FAULTS - sum(victim.faults.total() for victim in victims)) or live:
        if left and len(live) < RUNS_AT_ONCE:
            name, site = next(sites)
            victims.append(Victim(job, scratch / str(next(numbers)), site))
            live[victims[-1]] = name
        for victim, name in list(live.items()):
            has_ended = victim.process.poll() is not None
            victim.act(chance, 0 if has_ended else FAULTS - sum(each.faults.total() for each in victims))
            if has_ended:
                same = has_the_same_bits(victim, scratch / "reference")
                wrong += not same
                print(f"  {name}: {victim.faults.total()} faults, {'the same bits' if same else 'WRONG'}", flush=True)
                del live[victim]
        time.sleep(0.1)
    faults = sum((victim.faults for victim in victims), Counter())
    for stage in STAGES:
        print(f"  {stage}:", ", ".join(f"{n} {fault}" for (each, fault), n in sorted(faults.items()) if each == stage))
    targets.check(f"faults injected into {len(victims)} runs", faults.total(), least=FAULTS)
    targets.check("runs that did not end with the same bits", wrong, most=0)
    targets.check("good blocks computed twice", sum(victim.recomputations() for victim in victims), most=0)


if __name__ == "__main__":
    results = Targets()
    with tempfile.TemporaryDirectory() as name:
        soak(Path(name), results)
    results.exit()
