"""Site files and what is rendered from them, with no scheduler at hand."""

import subprocess
import sys
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import seisgrid
from seisgrid.batch.sites.bindings import binding
from seisgrid.batch.sites.htcondor import personal_pool
from seisgrid.batch.sites.rendering import classad_string, submit_text
from seisgrid.shipped import shipped_folder
from tests.support.jobs import command, job, write
from tests.support.runs import without_blocks
from tests.support.stand_in_wms import dirac_jobs
from tests.support.surveys import RELEASED_SITES

HTCONDOR, SLURM, DIRAC = ({"scheduler": name} for name in ("htcondor", "slurm", "dirac"))
awkward = st.lists(st.sampled_from(["$(x)", "$", '"', "'", "\\", " ", "a", "é", "`", ";", "]", "//", "#"])).map("".join)


def split(run, site):
    site = site if isinstance(site, str) else write(run.parent / "site.toml", site)
    seisgrid.split(run.parent / "job.toml", run, site=site)


def submit_description(run):
    text = (run / "htcondor" / "blocks.sub").read_text()
    return binding("htcondor2").Submit(text.replace("include : round.sub", (run / "htcondor/round.sub").read_text()))


@pytest.mark.parametrize("name", sorted(path.stem for path in shipped_folder("site-configs").glob("[!l]*.toml")))
def test_every_shipped_site_renders_files_that_parse(run_copy, name, monkeypatch):
    monkeypatch.setattr("seisgrid.batch.lifecycle.build_bundle", lambda path, _: path.touch())
    without_blocks(run_copy, [3, 4, 5, 8])
    split(run_copy, name)
    for script in run_copy.glob("*/*.sh"):
        subprocess.run(["bash", "-n", script], check=True)
    if name in ("glite", "dirac"):
        many, one = (binding("classad2").parseOne(path.read_text()) for path in sorted(run_copy.glob("*/*.jdl")))
        assert (many["ParameterStart"], many["Parameters"]) == (3, 6 if name == "glite" else 3)
        assert (one["Arguments"], "Parameters" in one) == ("8", False)
        assert all((run_copy / file).exists() for file in one["InputSandbox"])
    if name == "dirac":
        jobs = [job for path in sorted(run_copy.glob("*/*.jdl")) for job in dirac_jobs(path.read_text())]
        assert [job["OutputSandbox"][0] for job in jobs] == [f"block-{block}.h5" for block in (3, 4, 5, 8)]
    elif name == "slurm":
        assert (run_copy / "slurm" / "job.sh").read_text().count("#SBATCH --") == 4
    elif name != "glite":
        description = submit_description(run_copy)
        for key in ("request_memory", "periodic_remove", *["requirements"] * (name != "htcondor-ce")):
            binding("classad2").ExprTree(description.expand(key))
        assert (run_copy / "htcondor" / "blocks.txt").read_text().split() == ["000003", "000004", "000005", "000008"]


@pytest.mark.parametrize("path", sorted(RELEASED_SITES.glob("[!l]*.toml")), ids=lambda path: path.stem)
def test_released_site_files_and_templates_still_render(run_copy, path, monkeypatch):
    monkeypatch.setattr("seisgrid.batch.lifecycle.build_bundle", lambda path, _: path.touch())
    without_blocks(run_copy, [3])
    split(run_copy, {**tomllib.loads(path.read_text()), "templates": RELEASED_SITES / "templates"})
    assert len(list(run_copy.glob("*/worker.sh"))) == 1


def test_templates_keep_the_values_of_run_that_were_released(run_copy):
    (run_copy.parent / "mine").mkdir()
    names = "kind blocks units units_per_block items item_name"
    others = "fingerprint input_checksum cpu_seconds disk_bytes site format_version seisgrid_version units_of(0)"
    lines = (" ".join(f"{{{{ run.{name} }}}}" for name in each.split()) for each in (names, others))
    (run_copy.parent / "mine" / "run.config.j2").write_text("\n".join(lines))
    split(run_copy, {**HTCONDOR, "templates": "mine"})
    assert (run_copy / "htcondor" / "run.config").read_text().startswith("anisotropy 9 81 9 104976 models\n")


@given(awkward)
def test_quoting_keeps_text(text):
    assert binding("classad2").ExprTree(classad_string(text + "\n")).eval() == text + "\n"
    if "$$" in text:
        with pytest.raises(seisgrid.InputError, match="no way to quote"):
            submit_text(text)
    else:
        assert binding("htcondor2").Submit(f"key = <{submit_text(text)}>").expand("key") == f"<{text}>"


@pytest.mark.parametrize(
    ("site", "words"),
    [
        ({"scheduler": "condor"}, "Did you mean 'htcondor'"),
        ({**HTCONDOR, "memory": 5}, "Did you mean 'memory_mb'"),
        ({**HTCONDOR, "requirements": "true\nqueue 5"}, "requirements: .* line break"),
        ({**HTCONDOR, "requirements": 'Arch == "X86'}, "requirements: .* not a ClassAd expression"),
        ({**HTCONDOR, "accounting_group": "a $(b)"}, "accounting_group: .* one word"),
        ({**HTCONDOR, "container_image": "image\\"}, "container_image: .* backslash"),
        ({**HTCONDOR, "extra": ["request_memroy = 5"]}, "Did you mean 'request_memory'"),
        ({**HTCONDOR, "extra": ["queue 5"]}, "not a submit line"),
        ({**HTCONDOR, "environment": {"A B": "c"}}, "cannot be an environment variable"),
        ({**HTCONDOR, "code": "container"}, "needs a `container_image`"),
        ({**HTCONDOR, "code": "bundle", "transfer_files": False}, "transfer_files = true"),
        ({**HTCONDOR, "wall_minutes": 5}, "needs the `wall_attribute`"),
        ({**HTCONDOR, "wall_attribute": "A = 1"}, "wall_attribute"),
        ({**HTCONDOR, "storage": "LFN:/vo"}, "cannot fetch from 'LFN:/vo'"),
        ({**DIRAC, "upload": ["cp", "{file}", "x"]}, "needs a `storage`"),
        ({**DIRAC, "extra": ['JobGroup = "a;b"']}, "DIRAC would misread"),
        ({**SLURM, "account": "a\n#SBATCH --hold"}, "account: .* line break"),
        ({**SLURM, "extra": ["--time=5"]}, "Use `wall_minutes`"),
        ({**SLURM, "extra": ["-p short"]}, "not an option of sbatch"),
        ({**SLURM, "code": "bundle"}, "code"),
        ({**SLURM, "requirements": "true"}, "requirements"),
        ({"scheduler": "glite"}, "virtual_organisation"),
        ({"scheduler": "glite", "virtual_organisation": "x", "rank": '1; Executable = "y"'}, "rank: .* not a ClassAd"),
    ],
)
def test_a_bad_site_value_is_refused_by_name(tmp_path, site, words):
    with pytest.raises(seisgrid.InputError, match=f"site.toml: .*{words}"):
        split(tmp_path / "run", site)


@pytest.mark.parametrize("name", ["a$(x)", "two\nlines"])
def test_a_folder_that_htcondor_would_misread_is_refused(tmp_path, name):
    with pytest.raises(seisgrid.InputError, match="HTCondor cannot work in a folder"):
        seisgrid.split(write(tmp_path / "job.toml", job(rf=None)), tmp_path / name, site="htcondor")
    assert not (tmp_path / name).exists()


def test_own_templates_are_told_of_the_run(run_copy):
    template = run_copy.parent / "mine" / "blocks.sub.j2"
    template.parent.mkdir()
    template.write_text("{{ run.kind }} {{ run.is_staged }} {{ run.units_of(0).start }}")
    split(run_copy, {**HTCONDOR, "templates": "mine"})
    assert (run_copy / "htcondor" / "blocks.sub").read_text() == "anisotropy False 0"


def test_own_templates_extend_the_shipped_ones_and_stay_with_the_run(run_copy):
    template = run_copy.parent / "mine" / "blocks.sub.j2"
    template.parent.mkdir()
    template.write_text('{% extends "shipped/blocks.sub.j2" %}{% block more %}+Size = {{ run.items }}\n{% endblock %}')
    split(run_copy, {**HTCONDOR, "templates": "mine", "code": "container", "container_image": "/images/a b$(c).sif"})
    template.unlink()
    (run_copy / "htcondor" / "blocks.sub").unlink()
    seisgrid.split(run_copy.parent / "job.toml", run_copy)
    description = submit_description(run_copy)
    assert (description["MY.Size"], description["universe"]) == ("104976", "container")
    assert description.expand("container_image") == "/images/a b$(c).sif"
    template.write_text("{{ site.memroy }}")
    with pytest.raises(seisgrid.InputError, match=r"blocks.sub.j2: .*memroy"):
        split(run_copy, {**HTCONDOR, "templates": "mine"})


@pytest.mark.parametrize(
    ("site", "disguise", "words"),
    [
        ({"python": "/no/such/python"}, "", "has no /no/such/python"),
        ({}, "import seisgrid; seisgrid.__version__ = '0.0.1'", "has seisgrid 0.0.1, but the run was submitted with"),
        (
            {"code": "bundle", "python": sys.executable},
            "import sysconfig; sysconfig.get_config_vars()['EXT_SUFFIX'] = '.cpython-39-aarch64-linux-gnu.so'",
            "does not match the bundle, which needs Python 3.",
        ),
    ],
    ids=["no Python", "another seisgrid", "another Python"],
)
def test_a_worker_names_a_mismatch(run_copy, tmp_path, site, disguise, words):
    python = tmp_path / "disguised"
    python.write_text(f"#!{sys.executable}\nimport sys\n{disguise}\ndel sys.argv[0]\nexec(sys.stdin.read())\n")
    python.chmod(0o755)
    split(run_copy, {**HTCONDOR, **site, **({"python": python} if disguise else {})})
    done = subprocess.run(["htcondor/worker.sh", "0"], cwd=run_copy, env={}, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (3, 1)
    assert words in done.stderr


def test_missing_commands_and_daemons_are_explained(run_copy, tmp_path, monkeypatch):
    without_blocks(run_copy, [1])
    split(run_copy, "htcondor")
    done = command("submit", run_copy, env={"PATH": str(tmp_path), "HOME": str(tmp_path)})
    assert (done.returncode, "condor_submit_dag: this site needs that command" in done.stderr) == (2, True)

    monkeypatch.setattr("shutil.which", lambda *arguments, **options: None)
    with pytest.raises(seisgrid.InputError, match="apt install condor"):
        personal_pool.up()


def test_a_site_s_own_policy_adds_to_that_of_the_rounds(run_copy):
    split(run_copy, {**HTCONDOR, "requirements": "A || B", "extra": ["periodic_remove = C"]})
    description, classad = submit_description(run_copy), binding("classad2")

    def holds(key, **job):
        ad = classad.ClassAd({"JobStatus": 1, "A": False, "B": True, "C": False, **job})
        return classad.ExprTree(description.expand(key)).eval(ad)

    assert [holds("requirements", **job) for job in ({}, {"B": False}, {"NumShadowStarts": 1})] == [True, False, False]
    assert [holds("periodic_remove", **job) for job in ({}, {"C": True}, {"NumShadowStarts": 1})] == [False, True, True]


def test_an_image_that_is_not_here_to_send_is_refused(run_copy):
    without_blocks(run_copy, [1])
    split(run_copy, {**HTCONDOR, "code": "container", "container_image": "/images/seisgird.sif"})
    with pytest.raises(seisgrid.InputError, match=r"/images/seisgird\.sif does not exist"):
        seisgrid.submit(run_copy)


def test_a_run_cancelled_before_its_merge_has_not_failed(run_copy):
    without_blocks(run_copy, [])
    split(run_copy, "htcondor")
    (run_copy / "htcondor" / "merge.err").write_text("Terminated")
    assert seisgrid.status(run_copy)["state"] == "failed"
    seisgrid.cancel(run_copy)
    assert seisgrid.status(run_copy)["state"] == "computed"
