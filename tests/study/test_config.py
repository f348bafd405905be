from dataclasses import replace
from pathlib import Path

import pytest
from support import ROOT

from rtlib import InputError
from rtlib._config.resolve import configured_method, resolve
from rtlib._config.yaml_text import read_config

pytestmark = pytest.mark.usefixtures("here")
ENTRY = {"name": "a", "maps": "{subject}.nii"}
FINISHED = {"name": "b", "statmap": "z.nii"}


def only(config):
    (contrast,) = resolve(config).contrasts
    return contrast


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"method": ["fdr"]}, "unknown key 'method'. Did you mean 'methods'?"),
        ({"methods": ["rtvarying"]}, "Did you mean 'rtVarying'?"),
        (
            {"rt": {"fixed_widht": 0.3}},
            "rt: unknown key 'fixed_widht'. Did you mean 'fixed_width'?",
        ),
        ({"rt": {"min_null": 1.5}}, "a fraction of the mask above 0 and below 1"),
        ({"uncorrected": {"p": 3.1}}, "Give a p value above 0 and below 0.5"),
        ({"fdr": {"q": float("nan")}}, "Give a p value"),
        ({"clusters": {"min_voxels": 0}}, "It must be at least 1"),
        ({"clusters": {"connectivity": 8}}, "clusters.connectivity: 8 is not valid"),
        ({"tail": "two-sided"}, "Choose from: both, positive, negative"),
        ({"contrasts": {"a": ENTRY}}, "must be a list"),
        (
            {"contrasts": [ENTRY | {"mask": "m"}]},
            "contrasts[0]: unknown key 'mask'. Did you mean 'masks'?",
        ),
        ({"contrasts": [ENTRY | {"statmap": "z"}]}, "exactly one of"),
        ({"contrasts": [ENTRY | {"df": 3}]}, "`df` does not apply"),
        ({"contrasts": [ENTRY | {"design": {"slope": "x"}}]}, "need a `participants` table"),
        (
            {"contrasts": [ENTRY | {"name": "a-b"}, ENTRY | {"name": "A B"}]},
            "is also that of 'a-b'",
        ),
        ({"contrasts": [ENTRY | {"name": "&"}]}, "needs a letter or a digit"),
        ({"contrasts": [FINISHED | {"methods": ["fdr", "permTfce"]}]}, "permTfce cannot run"),
        (
            {
                "participants": "p",
                "contrasts": [{"name": "a", "maps": "4d.nii", "filter": {"a": 1}}],
            },
            "joined by ID, never by row",
        ),
    ],
)
def test_faults_say_what_to_write(config, words):
    with pytest.raises(InputError) as caught:
        resolve({"contrasts": [ENTRY]} | config)
    assert words in str(caught.value)


def test_the_shipped_config_sets_only_defaults():
    shipped = read_config(str(ROOT / "config.yaml"))
    assert resolve(shipped).resolved == resolve({"contrasts": shipped["contrasts"]}).resolved


def test_a_resolved_config_is_a_valid_one_with_the_same_meaning():
    first = resolve({"contrasts": [ENTRY], "audit": True})
    assert resolve(first.resolved) == first


def test_an_entry_overrides_single_keys():
    config = {
        "rt": {"min_null": 0.4},
        "contrasts": [ENTRY | {"name": "Été 2", "rt": {"fixed_width": 900}}],
    }
    assert only(config).label == "Ete2"
    fixed, varying = only(config).methods[-2:]
    assert fixed == replace(configured_method("rtFixed"), fixed_width=900)
    assert varying == replace(configured_method("rtVarying"), min_null=0.4)


def test_run_wide_settings_that_need_subjects_pass_a_finished_map_by():
    config = {"contrasts": [FINISHED], "methods": ["fdr", "permVoxel"], "audit": True}
    entry = only(config)
    assert ([method.name for method in entry.methods], entry.audit) == (["fdr"], None)
    assert "permVoxel" in entry.notes[0]


def test_yaml_as_people_type_it():
    text = "\ufeffcontrasts:\r\n- name: no\r\n  maps: a\r\n  exclude:\r\nuncorrected: {p: 1e-4}\r\n"
    Path("c.yaml").write_text(text, encoding="utf-8")
    assert only(read_config("c.yaml")).name == "no"
    assert only(read_config("c.yaml") | {"methods": ["uncorrected"]}).methods[0].p == 0.0001


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"seed: 1\nseed: 2\n", "line 2: 'seed' is set a second time"),
        (b"maps: {subject}.nii\n", "quote paths"),
        ("seed: 1".encode("utf-16"), "not in UTF-8"),
        (b"# nothing\n", "must hold keys"),
    ],
)
def test_unreadable_yaml(content, words):
    Path("c.yaml").write_bytes(content)
    with pytest.raises(InputError, match=words):
        read_config("c.yaml")


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.yaml")), ids=lambda path: path.stem
)
def test_the_examples_are_valid(path):
    assert resolve(read_config(str(path))).contrasts
