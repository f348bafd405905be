"""Small cohorts on disk, and two ways to run them: in this process, or by Snakemake."""

import csv
import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import yaml
from forked_snakemake import output_of
from scipy import ndimage, stats

from rtlib import InputError
from rtlib._analysis.contrast import analyse_contrast, find_result
from rtlib._analysis.maps import group_maps
from rtlib._config.applicable import for_statistic
from rtlib._config.resolve import configured_method, resolve
from rtlib._results.names import ContrastFolder, Layout
from rtlib._results.saving import save_files, save_mask_summary, save_outputs
from rtlib._study.contrasts import listed_contrasts
from rtlib._workflow.checks import checked_study

ROOT = Path(__file__).resolve().parents[1]
SHAPE = (14, 16, 12)
AFFINE = np.array([[6.0, 0, 0, -45], [0, 6, 0, -60], [0, 0, 6, 22], [0, 0, 0, 1]])
BRAIN = np.pad(np.ones((12, 14, 10), bool), 1)
# In the left hemisphere.
BLOB = np.zeros(SHAPE, bool)
BLOB[1:5, 4:9, 4:8] = True
PATTERN = "sub-{subject}/con.nii"


def volumes(n=8, seed=0, effect=3.0):
    noise = np.random.default_rng(seed).normal(size=(n, *SHAPE))
    noise = ndimage.gaussian_filter(noise, (0, 0.6, 0.6, 0.6))
    return ((noise / noise.std() + effect * BLOB) * BRAIN).astype(np.float32)


def save(path, volume, affine=AFFINE, kind=nib.Nifti1Image, code=4, description=""):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    image = kind(volume, affine)
    if hasattr(image, "set_sform"):
        image.set_sform(affine, code)
    if description:
        image.header["descrip"] = description.encode()[:79]
    nib.save(image, path)
    return image


def write_afni(stem, bricks, labels, factor=0.0, template="MNI"):
    """A minimal AFNI pair. AFNI's own axes are LPS."""
    dicom = (np.diag([-1, -1, 1, 1]) @ AFFINE)[:3]
    attributes = {
        "DATASET_RANK": [3, len(bricks)],
        "DATASET_DIMENSIONS": list(SHAPE),
        "BRICK_TYPES": [1 if factor else 3] * len(bricks),
        "BRICK_FLOAT_FACS": [factor] * len(bricks),
        "DELTA": np.diag(dicom).tolist(),
        "IJK_TO_DICOM_REAL": dicom.ravel().tolist(),
        "BYTEORDER_STRING": "LSB_FIRST",
        "BRICK_LABS": "~".join(labels),
        "TEMPLATE_SPACE": template,
    }
    text = ""
    for name, value in attributes.items():
        kind = {str: "string", int: "integer", float: "float"}[type(value[0])]
        body = f"'{value}~" if kind == "string" else " ".join(map(str, value))
        text += f"\ntype = {kind}-attribute\nname = {name}\ncount = {len(value)}\n{body}\n"
    Path(f"{stem}.HEAD").write_text(text)
    stored = [
        np.round(one / factor).astype("<i2") if factor else one.astype("<f4") for one in bricks
    ]
    Path(f"{stem}.BRIK").write_bytes(b"".join(one.tobytes(order="F") for one in stored))


def mirrored(volume, affine=AFFINE):
    """The same image stored with x reversed."""
    flip = np.diag([-1.0, 1, 1, 1])
    flip[0, 3] = len(volume) - 1
    return volume[::-1], affine @ flip


def write_cohort(data=None, pattern=PATTERN, ids=None, folder=".", **options):
    data = volumes() if data is None else data
    for subject, volume in zip(ids or [f"{i + 1:02}" for i in range(len(data))], data, strict=True):
        save(Path(folder, pattern.replace("{subject}", subject)), volume, **options)
    return data


def load(path):
    return nib.load(path).get_fdata()


def read_tsv(path):
    with open(path, encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


class Wildcards(dict):
    __getattr__ = dict.__getitem__


class Analysis:
    """One contrast taken to its z map and saved, in this process: far quicker than Snakemake."""

    def __init__(self, *others, **entry):
        if not {"maps", "statmap", "conditions", "conjunction"} & set(entry):
            entry["maps"] = PATTERN
        self._entry, self._folder = entry, ContrastFolder("results", "c")
        self.contrast = listed_contrasts(resolve({"contrasts": [{"name": "c"} | entry, *others]}))[
            0
        ]
        self.study = checked_study(self.contrast)
        self.maps = group_maps(self.study)
        save_mask_summary(self._folder, self.maps.mask, self.maps.sha256)
        save_outputs(self._folder, self.maps.domain, self.maps.outputs())
        self.warnings = self.maps.warnings
        if self.maps.fit and self.maps.fit.t is not None:
            self.t = load(self.path("t"))
        self.mask, self.z = load(self.path("mask")) > 0, load(self.path("z"))
        self.used = self.study.ids

    def path(self, kind, method=None):
        return self._folder.path(kind, method=method)

    def json(self, kind, method=None):
        return json.loads(Path(self.path(kind, method)).read_text())

    def threshold(self, *methods):
        """Runs the methods, and returns the first one's cluster table."""
        chosen = tuple(configured_method(name, **self._entry) for name in methods)
        chosen = for_statistic(
            replace(self.contrast, methods=chosen), self.contrast.statistic
        ).methods
        self.result = find_result("c", "c", self.maps, chosen, self.contrast.clusters)
        save_files(self._folder, self.result)
        return read_tsv(self.path("clusters", methods[0]))

    def corrected_p(self, method):
        self.threshold(method)
        return load(self.path("corrected_p", method))


def assert_t_of(analysis, data, mask=BRAIN):
    """The analysis is SciPy's one-sample test of these volumes."""
    assert np.array_equal(analysis.mask, mask)
    expected = stats.ttest_1samp(np.asarray(data, float)[:, mask], 0).statistic
    np.testing.assert_allclose(analysis.t[mask], expected, atol=1e-4)


def write_participants(path="p.tsv", **columns):
    """A table for subjects 01, 02 and so on."""
    rows = zip(*columns.values(), strict=True)
    lines = [["participant_id", *columns]] + [[f"{i:02}", *row] for i, row in enumerate(rows, 1)]
    Path(path).write_text("".join("\t".join(map(str, line)) + "\n" for line in lines), "utf-8")
    return str(path)


def refusal(*others, **entry):
    with pytest.raises(InputError) as caught:
        Analysis(*others, **entry)
    return str(caught.value)


def write_config(folder, **config):
    Path(folder).mkdir(parents=True, exist_ok=True)
    Path(folder, "config.yaml").write_text(
        yaml.safe_dump(config, sort_keys=False), encoding="utf-8"
    )


def environment():
    # Without cached bytecode every job would compile its imports again.
    return {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}


def execute(command, folder, ok=True, **options):
    done = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=540,
        env=environment(),
        **options,
    )
    assert (done.returncode == 0) == ok, done.stdout
    return done.stdout


def snakemake_command(*flags, snakefile=ROOT / "Snakefile"):
    return [sys.executable, "-m", "snakemake", "-s", snakefile, "--cores", "2", *flags]


def snakemake(folder, *flags, ok=True, **options):
    return output_of(folder, *snakemake_command(*flags, **options)[3:], ok=ok)


def planned(folder, *flags, **options):
    """The jobs that a run would start, as "rule label method"."""
    output = snakemake(folder, "--dry-run", *flags, **options)
    _, *pieces = re.split(r"(?m)^ *(?:local)?rule (\w+?)(?:_\d+)?:$", output)
    jobs = set()
    for rule, block in zip(pieces[::2], pieces[1::2], strict=True):
        fields = [re.search(rf"wildcards:.*\b{key}=(\w+)", block) for key in ("label", "method")]
        jobs.add(" ".join([rule, *(field[1] for field in fields if field)]))
    return jobs - {"default", "all"}


def result_bytes(folder, suffixes=("nii.gz", "tsv", "png")):
    """By default, every image, table and figure of a run."""
    root = Path(folder, "results")
    paths = [path for suffix in suffixes for path in root.rglob(f"*.{suffix}")]
    return {str(path.relative_to(root)): path.read_bytes() for path in paths}


def schema_keys(node, path=""):
    """The dotted path of each setting that has no settings below it."""
    below = [node.get(key, {}) for key in ("items", "then", "else")]
    found = [key for child in below if child for key in schema_keys(child, path) if key != path]
    for name, child in node.get("properties", {}).items():
        found += schema_keys(child, f"{path}.{name}".lstrip("."))
    return found or [path]


def saved(root, contrast, by_workflow=False):
    """Analyse a contrast in this process, and save it with its report."""
    from rtlib._reporting.report import save_report

    result = replace(analyse_contrast(contrast, checked_study(contrast)), by_workflow=by_workflow)
    save_files(folder := ContrastFolder(root, contrast.label), result)
    save_report(folder, Layout.of(contrast), result)
    return result
