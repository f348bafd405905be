"""A conjunction of regions and of ROIs: each is as significant as its weakest contrast."""

from dataclasses import replace

import numpy as np

from rtlib._analysis.maps import GroupMaps, mirrored_parts
from rtlib._analysis.rois import holm, roi_means
from rtlib._config.regions import AtlasSetting
from rtlib._config.settings import RoiSettings
from rtlib._results.claims import Claim, side_text
from rtlib._results.columns import level_text
from rtlib._results.record import Row
from rtlib._stats.result import SIGN_NAMES, Floats, Tail, tail_signs
from rtlib._study.space.atlas import load_atlas

# A place's p values in one contrast: for a positive effect, and for a negative one.
Directed = dict[str, Floats]


def conjunction_rows(
    maps: GroupMaps, atlas: AtlasSetting, settings: RoiSettings | None, threads: int
) -> tuple[list[Row], dict[str, Claim]]:
    """The rows of `conjunction.tsv`, and their claims by the kind of place."""
    study = maps.study
    if settings is None or maps.withheld or not all(part.design for part in study.parts):
        return [], {}
    tail: Tail = "positive" if study.stat == "F" else settings.tail
    mirrored = mirrored_parts(study)
    each = [replace(settings, tail="negative" if mirror else tail) for mirror in mirrored]
    parts = list(zip(maps.parts, each, strict=True))
    of_regions = [_regions(part, atlas, own, threads) for part, own in parts]
    of_rois = [_rois(part, own.tail) for part, own in parts]

    rows, claims, (standing, reason) = [], {}, maps.standing()
    names = [part.name for part in study.settings.conjunction]
    for kind, found, about, family in (
        ("roi", of_rois, "the subjects' means", "the ROIs by Holm's method"),
        ("region", of_regions, "an effect somewhere in it", "the regions and the contrasts"),
    ):
        places = [name for name in found[0] if all(name in other for other in found)]
        if not places:
            continue
        p = np.array([[one[name] for name in places] for one in found])
        p[mirrored] = p[mirrored][..., ::-1]
        sign, largest = largest_p(p, tail)
        corrected = holm(largest) if kind == "roi" else shared_among_parts(largest, len(parts))
        for index, name in enumerate(places):
            own = dict(zip(names, p[:, index, int(sign[index] < 0)].tolist(), strict=True))
            row = {"place": kind, "name": name, "p_fwe": min(float(corrected[index]), 1)}
            row["sign"] = SIGN_NAMES[int(sign[index])] if largest[index] < 1 else None
            rows.append(row | {"p_largest": float(largest[index]), "p_parts": level_text(own)})
        claims[f"conjunction_{kind}"] = Claim(
            standing=standing,
            source="the largest p among the contrasts' tests",
            about=about,
            side=side_text(tail, study.stat),
            control="family-wise",
            family=family,
            reason=reason,
        )
    return rows, claims


def conjunction_sentences(claims: dict[str, Claim], settings: RoiSettings) -> list[str]:
    """For the methods paragraph."""
    sentences = []
    if claim := claims.get("conjunction_region"):
        text = (
            f"Each region of the atlas was tested in each contrast ({settings.permutations:,} "
            f"relabellings at most, seed {settings.seed}). Its largest corrected p for one "
            "direction was multiplied by the number of contrasts."
        )
        sentences.append(claim.worded(text))
    if "conjunction_roi" in claims:
        sentences.append(
            "Each region of interest got the largest p among the contrasts' tests of its mean, "
            "for one direction, and these were adjusted by Holm's method."
        )
    return sentences


def largest_p(p: Floats, tail: Tail) -> tuple[np.ndarray, Floats]:
    """From contrasts × places × signs, each place's better sign and its largest p."""
    signs = np.array(tail_signs(tail))
    largest = p.max(axis=0)[:, (signs < 0).astype(int)]
    return signs[largest.argmin(axis=1)], largest.min(axis=1)


def shared_among_parts(largest: Floats, n_parts: int) -> Floats:
    """Each contrast's step-down spends the whole level on the regions that lack its effect.

    Where those differ between the contrasts, their errors add up.
    """
    return n_parts * largest


def _regions(part: GroupMaps, setting: AtlasSetting, own: RoiSettings, threads: int) -> Directed:
    from rtlib._stats.regions import regions_of_model

    atlas = load_atlas(setting, part.domain)[0]
    if atlas is None or not atlas.codes.any():
        return {}
    test = regions_of_model(
        part.model(), atlas.codes, own.tail, own.permutations, own.seed, threads
    )
    names = (atlas.names[code] for code in test.labels.tolist())
    return dict(zip(names, np.column_stack([test.p_positive, test.p_negative]), strict=True))


def _rois(part: GroupMaps, tail: Tail) -> Directed:
    from rtlib._stats.levels import p_values

    if not part.study.rois:
        return {}
    fit = roi_means(part).model().fit
    p = np.where(fit.varies, p_values(fit.z, tail), 1)
    # A two-sided p counts only for the sign that the mean has.
    directed = [np.where((sign * fit.z > 0) | (tail != "both"), p, 1) for sign in (1, -1)]
    return dict(zip(part.study.rois, np.column_stack(directed), strict=True))
