"""A new environment outside the checkout, from the wheel and from a git URL."""

import os
import re
import shutil
import sys
import sysconfig
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
import yaml
from support import ROOT, execute, read_tsv, snakemake, write_cohort

pytestmark = pytest.mark.xdist_group("install")
UV = [sys.executable, "-m", "uv"]


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    folder = tmp_path_factory.mktemp("repository")
    listed = execute(["git", "ls-files", "--cached", "--others", "--exclude-standard"], ROOT)
    for name in filter(lambda name: (ROOT / name).is_file(), listed.splitlines()):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init"], ["add", "."], ["commit", "-m", "test"]):
        execute([*git, *words], folder)
    return folder


def pins_of_make_run(python):
    plan = execute(["make", "--dry-run", "--always-make", "run", f"VENV_PYTHON={python}"], ROOT)
    return [f"--constraint={ROOT / path}" for path in re.findall(r"--constraint (\S+)", plan)]


def install(requirement, env, *flags):
    """Returns the package's folder."""
    execute([*UV, "venv", "--python", sys.executable, env], env.parent)
    pins = pins_of_make_run(sysconfig.get_python_version())
    execute([*UV, "pip", "install", "--python", env, *pins, *flags, requirement], env.parent)
    (package,) = env.glob("lib/*/site-packages/rtlib")
    return package


@pytest.fixture(scope="module")
def package(repository, tmp_path_factory):
    """Installed from the wheel."""
    folder = tmp_path_factory.mktemp("wheel")
    execute([*UV, "build", "--out-dir", folder, repository], folder)
    (wheel,) = folder.glob("*.whl")
    return install(wheel, folder / "env")


def files_of(package):
    paths = [path for path in package.rglob("*") if "__pycache__" not in path.parts]
    return [path for path in paths if path.is_file()]


def test_a_git_url_installs_what_the_wheel_does(repository, package, tmp_path):
    def contents(package):
        (record,) = package.parent.glob("rtlib-*.dist-info")
        paths = [*files_of(package), record / "METADATA", record / "entry_points.txt"]
        return {
            path.relative_to(package.parent): (path.read_bytes(), os.access(path, os.X_OK))
            for path in paths
        }

    from_git = install(f"git+{repository.as_uri()}", tmp_path / "env", "--no-deps")
    assert contents(from_git) == contents(package)


@pytest.mark.parametrize("python", ["3.14", "3.15"])
def test_what_make_run_installs_has_wheels(python):
    pins = pins_of_make_run(python)
    assert pins or python == "3.15"
    # Snakemake's own: one is pure Python, and the other has no wheel from 3.14 on.
    wheels = ["--only-binary=:all:", "--no-binary=connection-pool", "--no-binary=immutables"]
    resolve = [*UV, "pip", "compile", "pyproject.toml", "--python-version", python]
    assert "scipy==" in execute([*resolve, *wheels, *pins], ROOT)


def test_init_and_run_from_a_read_only_install(package, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    env = package.parents[3]
    execute(["find", package, "-type", "d", "-exec", "chmod", "a-w", "{}", "+"], tmp_path)

    # Root ignores permissions, so also look for writes.
    def installed():
        return {path: path.stat().st_mtime_ns for path in files_of(package)}

    before = installed()
    study, rtlib = tmp_path / "my study", env / "bin/rtlib"
    write_cohort(pattern="first level/sub-{subject}/con_0001.nii", folder=study)
    execute([rtlib, "init", study], tmp_path)
    assert "8 subjects" in execute([rtlib, "check"], study)
    execute([rtlib, "run", "--config", "methods=[rtCalibrated]"], study)
    assert read_tsv(study / "results/thresholds.tsv")[0]["n_clusters"] != "0"
    assert (
        "Calibrated RT"
        in (study / "results/contrast-con0001/contrast-con0001_report.html").read_text()
    )
    execute([rtlib, "figure", "results", "-o", "figure.pdf"], study)
    execute([rtlib, "table", "results", "-o", "table.tex"], study)
    assert (study / "figure.pdf").read_bytes().startswith(b"%PDF")
    assert "Calibrated RT" in (study / "table.tex").read_text()
    other_documented_commands(env / "bin", package, study)
    assert installed() == before


def other_documented_commands(commands, package, study):
    """Here nothing is present just because a development tool needs it."""
    rtlib, same = commands / "rtlib", ["--config", "methods=[rtCalibrated]"]
    plain = [commands / "snakemake", "-s", package / "_bundle/Snakefile"]
    execute([*plain, "--report", "all.html", *same], study)
    assert "Thresholds" in (study / "all.html").read_text()
    assert "Nothing to be done" in execute([rtlib, "run", "-n", *same], study)
    assert "Unlocked" in execute([rtlib, "run", "--unlock"], study)
    assert "8 subjects" in execute([*plain, "--cores", "1", "check"], study)
    z = "results/contrast-con0001/contrast-con0001_stat-z_statmap.nii.gz"
    assert "Report: " in execute([rtlib, "threshold", z, "--stat", "z", "--method", "fdr"], study)
    for script in ("submit.py", "status.py", "cancel.sh"):
        assert os.access(package / "_bundle/workflow/profiles/generic" / script, os.X_OK)


def test_deployed_from_a_repository_as_the_catalog_does(repository, tmp_path, monkeypatch):
    """Snakedeploy copies config/, and writes a Snakefile with the workflow as a remote module."""
    assert yaml.safe_load((repository / ".snakemake-workflow-catalog.yml").read_text())["usage"]
    shutil.copytree(repository / "config", tmp_path / "config")
    assert (tmp_path / "config/README.md").exists()
    assert (tmp_path / "config/config.yaml").read_text() == (ROOT / "config.yaml").read_text()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    files = partial(SimpleHTTPRequestHandler, directory=repository)
    with ThreadingHTTPServer(("127.0.0.1", 0), files) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        (tmp_path / "Snakefile").write_text(
            'configfile: "config/config.yaml"\n'
            "module rtlib:\n"
            f"    snakefile: 'http://127.0.0.1:{server.server_port}/workflow/Snakefile'\n"
            "    config: config\n"
            "use rule * from rtlib\n"
        )
        try:
            output = snakemake(tmp_path, "check", snakefile=tmp_path / "Snakefile")
        finally:
            server.shutdown()
    assert "motor: a finished z map" in output
