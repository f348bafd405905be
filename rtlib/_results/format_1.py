"""Results of releases 1.0 to 1.2, which saved no record: one is made from their other files."""

import csv
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rtlib._geometry.structure import SIDE_NAMES
from rtlib._io.meshes import TEMPLATES
from rtlib._io.storage import read_json
from rtlib._methods import METHODS
from rtlib._results.claims import Claim, Standing, method_claim, roi_claims, shared_claims
from rtlib._results.columns import TABLES, column
from rtlib._results.names import ContrastFolder, mixed_runs, undamaged
from rtlib._results.record import (
    BackgroundSpec,
    Description,
    MethodResult,
    Record,
    Result,
    Table,
    from_json,
)
from rtlib._words import count

_MAPS = ("t", "f", "effect", "between_variance", "d", "d_corrected")


def migrated_record(folder: ContrastFolder, provenance: Mapping[str, Any]) -> Record:
    about, image_format = provenance["contrasts"][folder.label], folder.stored_format()
    with undamaged(path := folder.path("mask_json")):
        mask = read_json(path)
        if mask["format_version"] != 1 or mask["sha256"] != about["sha256"]:
            raise mixed_runs(path)
    methods = _methods(folder, about["name"])

    def exists(kind: str, method: str = "") -> bool:
        return os.path.exists(folder.paths(kind, image_format, method=method)[0])

    maps = ["z", *filter(exists, _MAPS)]
    tables = [_table(folder, kind) for kind in ("audit", "rois", "design") if exists(kind)]
    for name in methods:
        maps += [f"thresholded {name}", f"dseg {name}"]
        maps += [f"corrected_p {name}"] if exists("corrected_p", name) else []
        kinds = ["clusters", "peaks", *(one for one in ("cores", "regions") if exists(one, name))]
        tables += [_table(folder, kind, name) for kind in kinds]
    people = [subject["id"] for subject in about["subjects"]]
    if exists("inputs"):
        people = list(dict.fromkeys(row[0] for row in _table(folder, "inputs").rows))
    first, of_regions = next(iter(methods.values())), methods.get("rtCluster")
    return Record(
        name=about["name"],
        label=folder.label,
        stat=about["stat"],
        simulated=first.simulated,
        provenance=about,
        description=_description(about, exists("design")),
        methods=methods,
        claims=_claims(about, methods),
        tables=tuple(tables),
        warnings=tuple(about["overview"]["doubts"]) if "overview" in about else None,
        mask=mask,
        atlas=next(filter(None, (one.atlas for one in methods.values())), None),
        n_regions=of_regions.fit.get("regions", {}).get("tested", 0) if of_regions else 0,
        background=_background(folder, provenance["config"], about, people),
        checksums=dict.fromkeys(maps, ""),
    )


def with_what_images_tell(result: Result, folder: ContrastFolder) -> Result:
    """These releases kept no checksums, so each selection is held against the z map."""
    for name in result.methods:
        expected = np.where(result.selected(name), result.values("z"), 0)
        if not np.array_equal(result.values("thresholded", name), expected):
            raise mixed_runs(folder.paths("z", result.domain.geometry.format)[0])
    return replace(result, noun=result.domain.geometry.noun)


def _methods(folder: ContrastFolder, name: str) -> dict[str, MethodResult]:
    table, methods = _table(folder, "thresholds"), {}
    for row in (dict(zip(table.columns, row, strict=True)) for row in table.rows):
        # The table holds a name on one line.
        if row["contrast"].split() != name.split():
            continue
        with undamaged(path := folder.path("sidecar", method=row["method"])):
            sidecar = {"title": METHODS[row["method"]].title} | read_json(path)
            if any(sidecar[key] != row[key] for key in ("n_positive", "n_negative")):
                raise mixed_runs(path)
            methods[row["method"]] = from_json(MethodResult, sidecar)
    if not methods:
        raise mixed_runs(folder.path("thresholds"))
    relabelled = any(one.min_active_from == "relabellings" for one in methods.values())
    lender = "rtCluster" if relabelled or "rtCluster" in methods else "rftCluster"
    return {
        name: replace(one, p_claim=name if METHODS[name].corrects_p else lender)
        for name, one in methods.items()
    }


def _claims(about: Mapping[str, Any], methods: Mapping[str, MethodResult]) -> dict[str, Claim]:
    def standing(void: str) -> tuple[Standing, str]:
        return "nominal" if void else "valid", void

    stat, first, void = about["stat"], next(iter(methods.values())), about.get("void", "")
    settings = {"tail": "both", **first.settings}
    claims = {"rftCluster": method_claim("rftCluster", settings, stat, *standing(void))}
    for name, one in methods.items():
        claims[name] = method_claim(name, {**settings, **one.settings}, stat, *standing(one.void))
    mixed, pairs = about.get("design", "").startswith("mixed-"), settings.get("comparisons", 1)
    claims |= shared_claims(settings, stat, first.min_active_from, *standing(void))
    return claims | roi_claims(settings["tail"], stat, mixed, pairs, *standing(void))


def _description(about: Mapping[str, Any], fitted: bool) -> Description:
    design, sample = about.get("design"), about.get("sample", "")
    # Releases before 1.2 saved no words for the design.
    if design is None and fitted:
        design, sample = f"{about['stat']} test", count(len(about["subjects"]), "subject")
    design = design or ("conjunction" if "conjunction" in about else f"{about['stat']} map")
    size, mixed = about.get("effect_size", ""), design.startswith("mixed-")
    return Description(
        design=design,
        design_of_means=design.removeprefix("mixed-effects "),
        sample=sample,
        positive=about.get("positive", ""),
        facts=tuple(about.get("overview", {}).get("facts") or filter(None, [sample, design])),
        effect_size=size,
        effect_size_of_means="d, the effect over the residual SD" if mixed else size,
    )


def _background(
    folder: ContrastFolder, config: Mapping[str, Any], about: Mapping[str, Any], people: list[str]
) -> BackgroundSpec:
    # Pairs, and a finished map of each subject, are named after their entry.
    fitting = [one for one in config["contrasts"] if about["name"].startswith(str(one["name"]))]
    entry: Any = max(fitting, key=lambda one: len(str(one["name"])), default={})
    settings, meshes = {**config, **entry}, {}
    for side, word in SIDE_NAMES.items():
        if about["space"] in TEMPLATES.values():
            meshes[side] = {"source": "", "template": about["space"]}
        elif isinstance(given := settings.get("mesh"), Mapping) and word in given:
            meshes[side] = {"source": given[word], "template": ""}
    output = os.path.normpath(config.get("output", "results"))
    depth = 0 if os.path.isabs(output) else len(output.split(os.sep))
    directory = os.path.normpath(os.path.join(folder.root, *[os.pardir] * depth))
    return BackgroundSpec(
        image=settings.get("background", "auto"),
        people=tuple(people),
        meshes=meshes,
        directory=directory if depth and not output.startswith(os.pardir) else os.getcwd(),
        made_folder=folder.path("localizer"),
    )


def _table(folder: ContrastFolder, kind: str, method: str = "") -> Table:
    path = folder.path(kind, method=method)
    with undamaged(path), open(path, encoding="utf-8", newline="") as stream:
        names, *lines = csv.reader(stream, delimiter="\t")
        known = TABLES.get(kind, "").split()
        types = [column(kind, name).type if name in known else str for name in names]
        rows = [[_value(*cell) for cell in zip(line, types, names, strict=True)] for line in lines]
    return Table(kind, names, rows, method)


def _value(text: str, kind: type, name: str) -> Any:
    """Undo what `write_table` does. A name is never missing, even if it is "n/a"."""
    if text == "n/a" and name not in ("contrast", "roi", "region", "subject"):
        return None
    return re.sub(r"^'(?=[=+@-])", "", text) if kind is str else kind(text)
