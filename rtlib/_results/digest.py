"""What the run's shared files need of each contrast. It holds no arrays, so it loads at once."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from rtlib._config.settings import AuditSettings, ClusterSettings, StudySettings
from rtlib._io.job_files import as_text
from rtlib._methods.method import Method
from rtlib._reporting.overview import Overview

if TYPE_CHECKING:
    from rtlib._analysis.contrast import ContrastAnalysis
    from rtlib._study.study import Subject


@dataclass(frozen=True)
class Digest:
    """`made_with` is the `fingerprint` of the settings that the results really come from."""

    label: str
    overview: Overview
    provenance: Mapping[str, Any]
    made_with: str


def fingerprint(
    study: StudySettings,
    methods: Sequence[Method],
    clusters: ClusterSettings,
    audit: AuditSettings | None,
) -> str:
    return hashlib.sha256(as_text((study, methods, clusters, audit)).encode()).hexdigest()


def _subject_record(subject: "Subject") -> dict[str, Any]:
    several = {role: names for role, names in subject.runs.items() if len(names) > 1}
    return {"id": subject.id, "files": subject.files} | ({"runs": several} if several else {})


def _df(analysis: "ContrastAnalysis") -> Any:
    """Where each element has its own, those of the residuals."""
    study, fit = analysis.study, analysis.maps.fit
    if study.design and fit:
        return fit.df if isinstance(fit.df, int | float) else study.design.build().df
    return study.df


def digest_of(label: str, analysis: "ContrastAnalysis", overview: Overview) -> Digest:
    from rtlib._study.design.description import design_text, positive_text, sample_text

    study, findings = analysis.study, analysis.findings
    methods = [result.method for result in findings.results]
    provenance: dict[str, Any] = {
        "name": analysis.name,
        "subjects": [_subject_record(subject) for subject in study.subjects],
        "unused": study.unused,
        "seeds": {method.name: method.seed for method in methods if hasattr(method, "seed")},
        "sha256": analysis.maps.sha256,
        "stat": study.stat,
        "df": _df(analysis),
        "space": study.space,
        "space_from": study.space_from,
        "resampled": study.resampled,
        "df_numerator": analysis.maps.df_numerator,
        "n": len(study.people) if study.design else sum(study.settings.sample) or None,
        "sample": sample_text(study),
        "design": design_text(study),
        "positive": positive_text(study),
        "lead": findings.lead.method.name,
        "skewness": analysis.maps.skewness,
        "void": analysis.maps.void,
        "effect_size": findings.sizes.meaning,
        "interval": findings.sizes.interval,
        "overview": {
            key: getattr(overview, key) for key in ("facts", "finding", "guarantee", "doubts")
        },
    }
    if study.parts:
        provenance["conjunction"] = [part.label for part in study.settings.conjunction]
    audit = analysis.audits[0].settings if analysis.audits else None
    made_with = fingerprint(study.settings, methods, findings.settings, audit)
    return Digest(label, overview, provenance, made_with)
