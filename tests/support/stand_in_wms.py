"""Stands in for the glite-wms-job-* and dirac-wms-job-* commands, and really executes each sandbox.

A job is Scheduled when first asked about, Running the second time, and has run by the third.
The folder $WMS holds the jobs. A file `abort-N` there aborts block N's next job.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from seisgrid.batch.sites.bindings import binding

GLITE_COMMANDS = [f"glite-wms-job-{name}" for name in ("submit", "status", "output", "cancel")]
DIRAC_COMMANDS = [f"dirac-wms-job-{name}" for name in ("submit", "status", "get-output", "kill")]


def install(folder):
    """Returns the environment in which the commands exist."""
    (folder / "bin").mkdir(parents=True)
    root = Path(__file__).parents[2]
    for name in GLITE_COMMANDS + DIRAC_COMMANDS:
        script = folder / "bin" / name
        script.write_text(
            f'#!/bin/sh\nPYTHONPATH="{root}" exec "{sys.executable}" -m tests.support.stand_in_wms {name} "$@"\n'
        )
        script.chmod(0o755)
    return {**os.environ, "WMS": str(folder), "PATH": f"{folder / 'bin'}:{os.environ['PATH']}"}


def submitted_blocks(folder):
    jobs = (json.loads(path.read_text()) for path in folder.glob("*.json"))
    return sorted(int(job["Arguments"]) for job in jobs if "Arguments" in job)


def _save(job):
    (WMS / f"{job['id']}.json").write_text(json.dumps(job))
    return job


def _load(identifier):
    return json.loads((WMS / f"{identifier.rsplit('/', 1)[-1]}.json").read_text())


def _new(**fields):
    return _save({"id": len(list(WMS.glob("*.json"))) + 1, "status": "Submitted", **fields})


def _submit(text, dirac):
    ad = binding("classad2").parseOne(text)
    assert dirac or all(key in ad for key in ("VirtualOrganisation", "Requirements", "Rank"))
    first = ad.get("ParameterStart", 0)
    values = range(first, ad["Parameters"] + (first if dirac else 0)) if "Parameters" in ad else [None]
    keys = ("Executable", "Arguments", "StdOutput", "StdError", "InputSandbox", "OutputSandbox")
    fields = json.dumps({key: list(ad[key]) if key.endswith("Sandbox") else ad[key] for key in keys})
    jobs = []
    for value in values:
        jobs.append(_new(**json.loads(fields.replace("%s" if dirac else "_PARAM_", str(value))), node=value))
        (WMS / str(jobs[-1]["id"])).mkdir()
        for name in jobs[-1]["InputSandbox"]:
            shutil.copyfile(name, WMS / str(jobs[-1]["id"]) / Path(name).name)
    return jobs


def _advance(job):
    sandbox, abort = WMS / str(job["id"]), WMS / f"abort-{job['Arguments']}"
    if job["status"] == "Running" and abort.exists():
        abort.unlink()
        job["status"] = "Aborted"
    elif job["status"] == "Running":
        (sandbox / job["Executable"]).chmod(0o755)
        with (sandbox / job["StdError"]).open("w") as errors:
            line = [f"./{job['Executable']}", job["Arguments"]]
            job["code"] = subprocess.run(line, cwd=sandbox, env={}, stderr=errors).returncode
        job["status"] = "Done (Exit Code !=0)" if job["code"] else "Done(Success)"
    job["status"] = {"Submitted": "Scheduled", "Scheduled": "Running"}.get(job["status"], job["status"])
    return _save(job)


def _family(identifier):
    job = _load(identifier)
    return [_load(str(each)) for each in job["nodes"]] if "nodes" in job else [job]


def _option(arguments, flag):
    return Path(arguments[arguments.index(flag) + 1])


def main(name, arguments):
    dirac, action = name.startswith("dirac"), name.rsplit("-", 1)[1]
    listed = re.findall(r"https\S+", _option(arguments, "-i").read_text()) if "-i" in arguments else arguments
    if action == "submit":
        jobs = _submit(Path(arguments[-1]).read_text(), dirac)
        if dirac:
            _option(arguments, "-f").write_text("".join(f"{job['id']}\n" for job in jobs))
        else:
            top = _new(nodes=[job["id"] for job in jobs]) if len(jobs) > 1 else jobs[0]
            _option(arguments, "-o").write_text(f"###Submitted Job Ids###\nhttps://wms.invalid:9000/{top['id']}\n")
    elif action == "output":
        job = _load(arguments[-1])
        target = _option(arguments, "-D" if dirac else "--dir") / f"user_{job['id']}"
        target.mkdir()
        for file in filter(Path.exists, (WMS / str(job["id"]) / each for each in job["OutputSandbox"])):
            shutil.copy(file, target)
    elif action in ("cancel", "kill"):
        for job in (job for each in listed for job in _family(each)):
            _save({**job, "status": "Cancelled"})
    elif dirac:
        words = {"Done(Success)": "Done", "Done (Exit Code !=0)": "Failed", "Aborted": "Killed", "Scheduled": "Waiting"}
        for job in map(_advance, map(_load, listed)):
            print(
                f"JobID={job['id']} MinorStatus=As it goes; Status={words.get(job['status'], job['status'])}; Site=ANY;"
            )
    else:
        jobs = _family(listed[0])
        if len(jobs) > 1:
            print(f"Status info for the Job : {listed[0]}\nCurrent Status:     Running\n\n- Nodes information for:")
        # A service lists nodes in no set order.
        for job in map(_advance, reversed(jobs)):
            print(f"    Status info for the Job : https://wms.invalid:9000/{job['id']}")
            print(f"    Node Name:          Node_{job['node']}\n    Current Status:     {job['status']}")
            print(f"    Exit code:          {job['code']}" if "code" in job else "    Status Reason:      Under way")


if __name__ == "__main__":
    WMS = Path(os.environ["WMS"])
    main(sys.argv[1], sys.argv[2:])
