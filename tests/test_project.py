"""Promises about the project as a whole."""

import ast
import graphlib
import re
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from support import ROOT, execute

import rtlib
from docs import make_api

LAYERS = [
    ("_stats",),
    ("_methods", "_geometry"),
    ("_io",),
    ("_config",),
    ("_study",),
    ("_results",),
    ("_analysis", "_plotting"),
    ("_reporting",),
    ("_paper",),
    ("_workflow",),
    ("_init",),
    ("_api", "_cli"),
]


def test_the_library_loads_nothing_heavy():
    script = "import sys; from rtlib import *; print(*sys.modules)"
    loaded = set(execute([sys.executable, "-c", script], ROOT).split())
    assert not loaded & {"nilearn", "pandas", "matplotlib", "nibabel", "snakemake", "scipy.stats"}


@pytest.mark.parametrize("depth", range(len(LAYERS) - 1))
def test_each_layer_imports_only_those_before_it(depth):
    later = "|".join(name for layer in LAYERS[depth + 1 :] for name in layer)
    for name in LAYERS[depth]:
        for path in (ROOT / "rtlib" / name).rglob("*.py"):
            assert not re.search(rf"rtlib\.({later})\b", path.read_text()), path


def test_pictures_and_words_see_only_the_result():
    for path in (*ROOT.glob("rtlib/_plotting/*.py"), *ROOT.glob("rtlib/_reporting/*.py")):
        assert "rtlib._analysis" not in path.read_text(), path


def test_every_folder_has_a_layer():
    folders = {path.parent.name for path in ROOT.glob("rtlib/*/__init__.py")}
    assert folders == {name for layer in LAYERS for name in layer}


def cycle_in(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


def test_no_modules_import_each_other():
    """Imports inside functions and for type checking count too."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "rtlib").rglob("*.py")
    }

    def imported(path):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, path
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                yield from (name if name in paths else node.module for name in inner)

    # The package itself only lists the public names, and loads each on first use.
    graph = {name: set(imported(paths[name])) & set(paths) for name in set(paths) - {"rtlib"}}
    assert not cycle_in(graph)
    # The check sees real imports: one more, back from a module that another imports, is a cycle.
    assert "rtlib._stats.design" in graph["rtlib._stats.model"]
    assert cycle_in(graph | {"rtlib._stats.design": {"rtlib._stats.model"}})


def test_every_public_name_is_documented():
    manual = (ROOT / "docs/library.md").read_text()
    for name in rtlib.__all__:
        assert getattr(rtlib, name).__doc__
        assert f"`{name}" in manual


def test_the_api_reference_is_current():
    assert make_api.PAGE.read_text("utf-8") == make_api.reference(), "Run `make docs`."
    assert make_api.COLUMNS_PAGE.read_text("utf-8") == make_api.columns(), "Run `make docs`."


def test_each_link_in_the_manual_leads_to_a_file_and_a_heading():
    def anchors(page):
        headings = re.findall(r"(?m)^#+ (.+)", page.read_text("utf-8"))
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}

    broken = []
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []


def test_each_test_that_is_listed_as_slow_exists():
    for line in re.findall(r"(?m)^tests/.*", (ROOT / "tests/slow.txt").read_text()):
        path, _, name = line.partition("::")
        assert (ROOT / path).exists(), line
        assert not name or f"def {name}" in (ROOT / path).read_text("utf-8"), line


def test_every_config_key_is_documented():
    schema = (ROOT / "workflow/schemas/config.schema.yaml").read_text()
    manual = "".join(page.read_text() for page in ROOT.glob("docs/*.md"))

    def keys(node):
        for name, child in node.get("properties", {}).items():
            yield from [name, *keys(child)]
        if "items" in node:
            yield from keys(node["items"])

    assert [
        key for key in keys(yaml.safe_load(schema)) if not re.search(rf"\b{key}\b", manual)
    ] == []


def test_pins_and_conda_environment_agree_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = (ROOT / "envs/pins.txt").read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines)
    pins = dict(line.split("==") for line in lines)
    required = list(map(Requirement, project["dependencies"]))
    extras = [
        Requirement(text) for extra in project["optional-dependencies"].values() for text in extra
    ]
    for requirement in required + extras:
        assert pins[requirement.name] in requirement.specifier

    python, _, pip = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())["dependencies"]
    assert python.removeprefix("python=") == project["requires-python"].removeprefix(">=")
    assert pip["pip"] == [f"{need.name}=={pins[need.name]}" for need in required]
