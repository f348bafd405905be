"""A study's test in words."""

import os

from rtlib._config.formula import Term
from rtlib._io.formats import split_selector
from rtlib._reporting.words import count, joined
from rtlib._study.design.named_design import NamedDesign
from rtlib._study.inputs.finished import df_text
from rtlib._study.study import Study


def design_text(study: Study) -> str:
    """A noun phrase, with no article."""
    settings, design = study.settings, study.design
    if settings.conjunction:
        parts = [
            part.name if part.tail == "both" or study.stat == "F" else f"{part.name} ({part.tail})"
            for part in settings.conjunction
        ]
        return f"conjunction of {joined(parts)}"
    if design is None:
        df = f" (df {df_text(study.df)})" if study.df else ""
        first = split_selector(study.subjects[0].first)[0]
        name = os.path.basename(first)
        return f"finished {study.stat} map{df}, {name}"
    text = "mixed-effects " * study.mixed + _test(study, design)
    if len(settings.measures) == 2 and design.kind != "mean":
        text += " on paired differences"
    if len(settings.conditions) == 2:
        text += f" ({' minus '.join(settings.conditions)})"
    if settings.null_value:
        text += f" against {settings.null_value:g}"
    if not (design.equal_var or design.families or design.persons):
        text += " with unequal variances"
    if covariates := settings.design.covariates:
        text += f", adjusted for {joined(covariates)}"
    if design.sites:
        text += f", at {count(len(set(design.sites)), 'site')}"
    if design.families:
        text += f", in {len(set(design.families))} families"
    if design.persons:
        text += f", over {len(design.persons)} visits"
    return text


def _test(study: Study, design: NamedDesign) -> str:
    settings, cells = study.settings, design.cells
    if formula := settings.design.formula:
        term = formula.test + _subtractions(design, formula.tested)
        return f"{design.statistic} test of {term} in the model {formula.text}"
    if design.kind == "repeated":
        return f"within-subject F test of {joined(list(settings.conditions))}"
    if design.kind == "slope":
        return f"t test of the slope on {settings.design.slope}"
    if cells is None:
        return "paired t test" if len(settings.measures) == 2 else "one-sample t test"
    if design.persons and cells.varies_within(design.persons):
        levels = joined(cells.levels) if design.statistic == "F" else " minus ".join(cells.levels)
        return f"within-subject {design.statistic} test of {levels}"
    sizes = joined([str(design.n_people(cells, level)) for level in cells.levels])
    if design.statistic == "F":
        return f"between-group F test of {joined(cells.levels)} ({sizes} subjects)"
    return f"two-sample t test of {' minus '.join(cells.levels)} ({sizes} subjects)"


def _subtractions(design: NamedDesign, tested: Term) -> str:
    """Which level is taken from which, for each factor of a formula's t test."""
    factors = [factor for factor in design.variables if factor.name in tested and factor.levels]
    if design.statistic == "F" or not factors:
        return ""
    return f" ({', '.join(' minus '.join(sorted(factor.levels)) for factor in factors)})"


def with_article(phrase: str) -> str:
    return ("an " if phrase.startswith("F ") else "a ") + phrase


def sample_text(study: Study) -> str:
    if study.design is None:
        return f"{sum(study.settings.sample)} subjects" if study.settings.sample else ""
    visits = f" with {len(study.subjects)} visits" if study.design.persons else ""
    return count(len(study.people), "subject") + visits


def positive_text(study: Study) -> str:
    """What a positive effect means, where the name of the test does not say."""
    if {"positive", "negative"} <= {part.tail for part in study.settings.conjunction}:
        return "that each effect has the direction asked for"
    return study.design.positive if study.design else ""
