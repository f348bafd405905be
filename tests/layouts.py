"""First-level folders as each package leaves them, with the files that a group test should use."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import nibabel as nib
import numpy as np
from support import AFFINE, save, write_afni
from support import SHAPE as AFNI_SHAPE

from rtlib._cli import main
from rtlib._config.resolve import resolve
from rtlib._config.yaml_text import read_config
from rtlib._study.check import check_study
from rtlib._study.contrasts import listed_contrasts

IDS = ["sub-{:02}", "s{:02}", "S{}", "10{:02}", "subj_{:03}", "P{:02}", "sub-A{}x", "{}", "AB{}"]
NAMES = ["go > stop", "go < stop", "A+B", "faces (all)", "かき", "かぎ", "CS+", "2-back", "null"]
WORDS = ["faces", "houses", "goVsStop", "Motor2"]
_VALUES = np.random.default_rng(0)


def write_map(path, description="", affine=AFFINE, code=4):
    values = _VALUES.normal(size=(6, 7, 6)).astype("f4")
    kind = nib.Nifti1Pair if path.endswith(".img") else nib.Nifti1Image
    save(path, np.exp(values) if "var" in path else values, affine, kind, code, description)
    return path


def write_text(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, "utf-8")


def initialised(*words):
    """Runs `init` and then `check`. Gives each entry of the config with its checked study."""
    assert main(["init", ".", *words]) == 0
    assert main(["check"]) == 0
    config = read_config("config.yaml")
    studies = [check_study(contrast.study) for contrast in listed_contrasts(resolve(config))]
    return list(zip(config["contrasts"], studies, strict=True))


def files_of(study):
    """Each subject's maps, without the IDs."""
    return frozenset(
        frozenset(str(Path(path)) for path in one.runs["map"]) for one in study.subjects
    )


@dataclass
class Layout:
    """Draws a study. `right` has each contrast's maps by person."""

    rng: np.random.Generator
    right: dict = field(default_factory=lambda: defaultdict(lambda: defaultdict(set)))
    groups: tuple = ()
    variances: bool = False

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def chance(self, p=0.5):
        return self.rng.random() < p

    def some(self, choices):
        return [str(choice) for choice in self.rng.permutation(choices)[: self.rng.integers(1, 4)]]

    def people(self, forms=IDS):
        """Each one's model, folder above, and ID."""
        form, count = self.pick(forms), self.rng.integers(4, 7)
        kind = self.pick(["plain", "plain", "models", "groups", "groups with one numbering"])
        ids = [form.format(number) for number in range(1, 2 * count + 1)]
        if kind == "plain":
            return [("", "first", subject) for subject in ids[:count]]
        if kind == "models":
            models = self.pick([("model1", "model2"), ("canonical", "with motion")])
            return [
                (model, f"first/{model}", subject) for model in models for subject in ids[:count]
            ]
        self.groups = ("patients", "controls")
        second = ids[count:] if kind == "groups" else ids[:count]
        both = zip(self.groups, (ids[:count], second), strict=True)
        return [("", f"first/{group}", subject) for group, held in both for subject in held]

    def runs(self, forms):
        form = self.pick([None, None, *forms])
        return [form.format(number) for number in (1, 2)] if form else [""]

    def expected(self):
        return {frozenset(map(frozenset, people.values())) for people in self.right.values()}

    def spm(self):
        names, runs = self.some(NAMES), self.runs(["run{}/", "run-0{}/"])
        below, prefix = (
            self.pick(["", "stats/", "1st_level/"]),
            self.pick(["", "", "w", "sw", "s6"]),
        )
        ending, shuffled = self.pick(["nii", "nii", "img"]), self.chance()
        for model, above, subject in self.people():
            order = self.rng.permutation(names) if shuffled else names
            for run in runs:
                folder = f"{above}/{subject}/{below}{run}"
                for number, name in enumerate(order, 1):
                    file = f"con_{number:04}.{ending}"
                    path = write_map(folder + file, f"Contrast {number}: {name} - All Sessions")
                    if prefix:
                        path = write_map(folder + prefix + file, "Warped")
                    self.right[model, name][above, subject].add(path)
                for other in ("spmT_0001", "ess_0009", "spmF_0009", "beta_0001"):
                    write_map(f"{folder}{other}.nii")
                write_text(f"{folder}._con_0001.nii", "resource fork")
        for folder in self.pick([[], ["group"], ["second/faces", "second/houses"], ["rfx_n12"]]):
            write_map(f"first/{folder}/con_0001.nii", "Contrast 1: mean")

    def fsl(self):
        names, runs = self.some(NAMES), self.runs(["run{}", "task_run-0{}"])
        joint, shuffled = self.pick(["/", "_"]), self.chance()
        combined, registered = len(runs) > 1 and self.chance(), self.chance()
        self.variances = True
        for model, above, subject in self.people():
            order = self.rng.permutation(names) if shuffled else names
            for run in runs:
                feat = f"{above}/{subject}{joint}{run or 'task'}.feat"
                titles = [f"/ContrastName{n}\t{name} \n" for n, name in enumerate(order, 1)]
                write_text(f"{feat}/design.con", "".join(titles))
                for number, name in enumerate(order, 1):
                    places = [f"{feat}/stats/%s{number}"]
                    places += [f"{feat}/reg_standard/stats/%s{number}"] * registered
                    if combined:
                        whole = f"{above}/{subject}.gfeat/cope{number}.feat"
                        write_text(f"{whole}/design.lev", f"{name}\n")
                        places.append(f"{whole}/stats/%s1")
                    for place in places:
                        write_map(place % "varcope" + ".nii.gz")
                        path = write_map(place % "cope" + ".nii.gz")
                    self.right[model, name][above, subject].add(path)
        for number in range(1, self.pick([1, 2, 4])):
            write_map(f"first/group_cope{number}.gfeat/cope1.feat/stats/cope1.nii.gz")

    def afni(self):
        names, below = self.some(WORDS), self.pick(["{0}.results", "subj.{0}/{0}.results", "{0}"])
        for model, above, subject in self.people():
            folder = Path(above, below.format(subject))
            folder.mkdir(parents=True)
            order = list(self.rng.permutation(names))
            labels = ["Full_Fstat"] + [f"{n}#0_{kind}" for n in order for kind in ("Coef", "Tstat")]
            for view in ("orig", "tlrc"):
                stem = folder / f"stats.{subject}+{view}"
                write_afni(stem, _VALUES.normal(size=(len(labels), *AFNI_SHAPE)), labels)
            for name in names:
                index = labels.index(f"{name}#0_Coef")
                self.right[model, name][above, subject].add(f"{stem}.HEAD[{index}]")

    def _statmaps(self, stem, statistic="t"):
        self.variances = True
        for other in ("variance", statistic):
            write_map(f"{stem}_stat-{other}_statmap.nii.gz")
        return write_map(f"{stem}_stat-effect_statmap.nii.gz")

    def fitlins(self):
        names, runs, combined = self.some(WORDS), self.runs(["run-{}_"]), self.chance()
        for model, above, subject in self.people(IDS[:1]):
            for name, run in ((name, run) for name in names for run in runs):
                stem = f"{subject}/{subject}_{{}}contrast-{name}"
                path = self._statmaps(f"{above}/node-run/" + stem.format(f"task-loc_{run}"))
                if combined and run:
                    path = self._statmaps(f"{above}/node-subject/" + stem.format(""))
                self.right[model, name][above, subject].add(path)
                self._statmaps(f"{above}/node-dataset/contrast-{name}")

    def nilearn(self):
        names, sessions = self.some(WORDS), self.pick([[""], ["ses-pre_", "ses-post_"]])
        spaces = self.pick([[""], ["space-T1w_", "space-MNI152NLin2009cAsym_"]])
        for model, above, subject in self.people(IDS[:1]):
            for session in sessions:
                start = f"{above}/{subject}/{subject}_{session}task-loc_"
                for name in names:
                    paths = [self._statmaps(f"{start}{space}contrast-{name}") for space in spaces]
                    self.right[model, name, session][above, subject].add(paths[-1])
                self._statmaps(f"{start}{spaces[-1]}contrast-effectsOfInterest", "F")

    def halfpipe(self):
        names, runs, combined = self.some(WORDS), self.runs(["run-0{}_"]), self.chance()
        entity = self.pick(["taskcontrast", "seed"])
        for model, above, subject in self.people(IDS[:1]):
            for name, run in ((name, run) for name in names for run in runs):
                stem = (
                    f"{above}/{subject}/func/task-a/{subject}_task-a_{{}}feature-b_{entity}-{name}"
                )
                path = self._statmaps(stem.format(run), "z")
                if combined and run:
                    whole = stem.format("") + "_model-aggregateAcrossRuns_contrast-intercept"
                    path = self._statmaps(whole, "z")
                self.right[model, name][above, subject].add(path)
