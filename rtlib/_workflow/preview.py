"""What a contrast will analyse, as lines of text, so that a person can catch what no rule does."""

from collections import Counter, defaultdict

import numpy as np

from rtlib._analysis.contrast import foreseen_warnings
from rtlib._analysis.maps import GroupMaps
from rtlib._config.settings import Contrast
from rtlib._errors import listing
from rtlib._geometry.domain import Domain
from rtlib._study.design.description import design_text, positive_text, sample_text
from rtlib._study.design.named_design import Variable
from rtlib._study.space.atlas import atlas_sources, load_atlas
from rtlib._study.space.description import mesh_names
from rtlib._study.space.labels import Labels
from rtlib._study.space.spaces import space_text
from rtlib._study.study import Study
from rtlib._words import count, place

_IDS_SHOWN, _REGIONS_SHOWN = 60, 6


def preview(contrast: Contrast, study: Study, maps: GroupMaps | None) -> list[str]:
    """`maps` is None if the voxels were not read."""
    what = "a conjunction" if study.parts else f"a finished {study.stat} map"
    if study.design:
        what = sample_text(study)
    verdict = "Headers and values are fine." if maps else "Headers are fine."
    warnings = [*study.warnings, *contrast.notes]
    if maps:
        of_methods = foreseen_warnings(maps, contrast.methods, contrast.clusters)
        warnings = [*maps.warnings, *of_methods, *contrast.notes]
    rows = [("test", design_text(study)), *_subjects(study)]
    named = dict.fromkeys(study.contrast_names.values())
    rows += [("contrast", f"'{name}', say the files") for name in named]
    if study.design and study.design.variables:
        rows += [(variable.name, _values(variable)) for variable in study.design.variables]
        rows.append(("columns", ", ".join(study.design.columns)))
    if positive := positive_text(study):
        rows.append(("positive", f"means {positive}"))
    rows += [("grid", str(study.geometry)), *(("mesh", name) for name in mesh_names(study))]
    size = count(len(maps.domain), study.geometry.noun) if maps else "found during the run"
    rows.append(("analysed", size))
    if maps:
        if maps.mask.hint:
            rows.append(("hint", maps.mask.hint))
        for name, roi in study.rois.items():
            rows.append(("ROI", f"{name}: {roi.coverage_text(maps.domain)}"))
    if contrast.clusters.atlas not in ("auto", "none"):
        whole = Domain(study.geometry, np.ones(study.geometry.shape, bool), study.space)
        domain = maps.domain if maps else whole
        atlas, of_atlas = load_atlas(contrast.clusters.atlas, domain)
        rows += [("atlas", text) for text in atlas_sources(contrast.clusters.atlas)]
        rows += _regions(atlas, domain) if atlas else []
        warnings += [text for text in of_atlas if text not in " ".join(warnings)]
    rows.append(("methods", ", ".join(method.name for method in contrast.methods)))
    rows.append(("folder", f"contrast-{contrast.label}"))
    rows += [("note", text) for text in (*study.notes, *contrast.remarks)]
    heading = f"{contrast.name}: {what} in {space_text(study.space, study.space_from)}."
    return [
        f"{heading} {count(len(warnings), 'warning') + '.' if warnings else verdict}",
        *(f"  {title + ':':<10} {text}" for title, text in rows),
        *(f"{contrast.name}: WARNING: {text}" for text in warnings),
    ]


def _regions(atlas: Labels, domain: Domain) -> list[tuple[str, str]]:
    """A few from across the table, since a wrong name shows against its place."""
    codes = np.setdiff1d(atlas.codes, 0)
    tested = count(len(codes), "region")
    rows = [("regions", f"{tested} to test, and {atlas.n_outside:,} outside the mask")]
    for index in np.linspace(0, len(codes) - 1, min(len(codes), _REGIONS_SHOWN)):
        code = codes[round(index)]
        centre = domain.coordinates[atlas.codes == code].mean(axis=0)
        if np.isfinite(centre).all():
            rows.append(("centre", f"{atlas.names[code]} at ({place(*centre)})"))
    return rows


def _subjects(study: Study) -> list[tuple[str, str]]:
    if study.design is None:
        return []
    first = study.subjects[0]
    rows = [("subjects", listing(study.ids, _IDS_SHOWN))]
    rows += [(role, f"{listing(names, 3)}, for {first.id}") for role, names in first.runs.items()]
    runs = Counter(len(next(iter(subject.runs.values()))) for subject in study.subjects)
    if max(runs) > 1:
        rows.append(("runs", listing(f"{n} in {count(runs[n], 'subject')}" for n in sorted(runs))))
    left_out = defaultdict(list)
    for subject, reason in study.unused.items():
        left_out[reason].append(subject)
    reasons = [f"{listing(subjects)} ({reason})" for reason, subjects in left_out.items()]
    if reasons:
        rows.append(("not used", "; ".join(reasons[:6]) + ("; …" if reasons[6:] else "")))
    return rows


def _values(variable: Variable) -> str:
    if not variable.levels:
        return f"a number from {min(variable.numbers):g} to {max(variable.numbers):g}"
    return listing((f"{level} ({variable.labels.count(level)})" for level in variable.levels), 20)
