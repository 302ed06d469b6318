"""Stands in for the glite-wms-job-* and dirac-wms-job-* commands, and really executes each sandbox.

A job is Scheduled when first asked about, Running the second time, and has run by the third.
DIRAC's JDL is read by DIRAC's own parser, and its sandboxes have DIRAC's default limit.
The folder $WMS holds the jobs and the `storage`. Files there make trouble:
`abort-N` aborts block N's next job, `forget-N` purges it, `unfetchable` fails every fetch, and `down` every command.
"""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

GLITE_COMMANDS = [f"glite-wms-job-{name}" for name in ("submit", "status", "output", "cancel")]
DIRAC_COMMANDS = [f"dirac-wms-job-{name}" for name in ("submit", "status", "get-output", "kill")]
KEYS = ("Executable", "Arguments", "StdOutput", "StdError", "InputSandbox", "OutputSandbox")


def install(folder):
    """Returns the environment in which the commands exist."""
    (folder / "bin").mkdir(parents=True)
    root = os.pathsep.join(filter(None, (str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH"))))
    for name in (*GLITE_COMMANDS, *DIRAC_COMMANDS, "dirac-dms-add-file"):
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


def dirac_jobs(text):
    """The jobs that DIRAC's service makes of a JDL. It reads one with each of its two parsers."""
    from DIRACCommon.Core.Utilities.ClassAd.ClassAdLight import ClassAd
    from DIRACCommon.Core.Utilities.JDL import loadJDLAsCFG
    from DIRACCommon.Core.Utilities.ReturnValues import returnValueOrRaise
    from DIRACCommon.WorkloadManagementSystem.Utilities.ParametricJob import generateParametricJobs

    assert ClassAd(text).isOK()
    for jdl in returnValueOrRaise(generateParametricJobs(ClassAd(text))):
        options = returnValueOrRaise(loadJDLAsCFG(jdl.strip()))[0].getAsDict()
        yield {
            key: value.split(", ") if key.endswith(("Sandbox", "Sites")) else value for key, value in options.items()
        }


def _glite_jobs(text):
    from seisgrid.batch.sites.bindings import binding

    ad = binding("classad2").parseOne(text)
    assert all(key in ad for key in ("VirtualOrganisation", "Requirements", "Rank"))
    fields = json.dumps({key: list(ad[key]) if key.endswith("Sandbox") else ad[key] for key in KEYS})
    for value in range(ad["ParameterStart"], ad["Parameters"]) if "Parameters" in ad else [None]:
        yield {**json.loads(fields.replace("_PARAM_", str(value))), "node": value}


def _stored(name):
    return WMS / "storage" / name.removeprefix("LFN:/")


def _submit(text, dirac):
    described = list(dirac_jobs(text) if dirac else _glite_jobs(text))
    if dirac:
        with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:bz2") as sandbox:
            for name in described[0]["InputSandbox"]:
                if not name.startswith("LFN:"):
                    sandbox.add(name)
        if packed.tell() > 10 * 2**20:
            sys.exit("Sandbox is too big. Please upload it to a grid storage element")
    jobs = [_new(**fields) for fields in described]
    for job in jobs:
        (WMS / str(job["id"])).mkdir()
        for name in job["InputSandbox"]:
            shutil.copyfile(_stored(name) if name.startswith("LFN:") else name, WMS / str(job["id"]) / Path(name).name)
    return jobs


def _is_known(job):
    if (order := WMS / f"forget-{job['Arguments']}").exists():
        order.unlink()
        job = _save({**job, "is_purged": True})
    return "is_purged" not in job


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
    if (WMS / "down").exists() or (action == "output" and (WMS / "unfetchable").exists()):
        sys.exit("Connection refused")
    if action == "file":
        if _stored(arguments[0]).exists():
            sys.exit("The supplied LFN already exists in the File Catalog.")
        _stored(arguments[0]).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(arguments[1], _stored(arguments[0]))
    elif action == "submit":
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
            assert _is_known(job)
            _save({**job, "status": "Cancelled"})
    elif dirac:
        words = {"Done(Success)": "Done", "Done (Exit Code !=0)": "Failed", "Aborted": "Killed", "Scheduled": "Waiting"}
        for job in map(_advance, filter(_is_known, map(_load, listed))):
            status, site = words.get(job["status"], job["status"]), f"LCG.site{job['id'] % 2}.org"
            print(f"JobID={job['id']} MinorStatus=As it goes; Status={status}; Site={site};")
    else:
        if not all(map(_is_known, jobs := _family(listed[0]))):
            sys.exit("glite.lb.Exception: edg_wll_JobStatus: Identifier removed: matching job already purged")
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
