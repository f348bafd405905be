"""A study's test and model in words. Sentences with no users' text cite by [key]."""

import os

from rtlib._config.weights import sums_to_zero, weights_meaning, weights_text
from rtlib._geometry.grid import Grid
from rtlib._io.formats import split_selector
from rtlib._stats.design import compares_subjects
from rtlib._study.design.formula_columns import meaning
from rtlib._study.design.named_design import NamedDesign
from rtlib._study.inputs.finished import df_text
from rtlib._study.space.description import mesh_names
from rtlib._study.study import Study
from rtlib._words import count, joined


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
    text = _test(study, design) + _of_conditions(study, design)
    if study.mixed:
        text = f"mixed-effects {text}"
    if settings.null_value:
        text += f" against {settings.null_value:g}"
    if not (design.equal_var or design.families or design.persons):
        text += ", and unequal variances" if design.within else " with unequal variances"
    if covariates := settings.design.covariates:
        text += f", adjusted for {joined(covariates)}"
    if design.sites:
        text += f", at {count(len(set(design.sites)), 'site')}"
    if design.families:
        text += f", in {len(set(design.families))} families"
    if design.persons:
        text += ", with repeated visits"
    return text


def _test(study: Study, design: NamedDesign) -> str:
    settings, cells = study.settings, design.cells
    if formula := settings.design.formula:
        term = formula.test + ("" if formula.weights else _subtractions(design))
        return f"{design.statistic} test of {term} in the model {formula.text}"
    if design.kind == "slope":
        return f"{design.statistic} test of the slope on {settings.design.slope}"
    if cells is None and design.statistic == "F":
        tested = weights_text(settings.weights) or joined(list(settings.conditions))
        baseline = "" if all(map(sums_to_zero, design.weights)) else " against 0"
        return f"within-subject F test of {tested}{baseline}"
    if cells is None:
        return "paired t test" if _is_difference(design) else "one-sample t test"
    sizes = joined([str(design.n_people(cells, level)) for level in cells.levels])
    if settings.design.groups and (weights := settings.design.groups.weights):
        among = f"in the groups {joined(cells.levels)} ({sizes} subjects)"
        return f"{design.statistic} test of {weights_text(weights)}, {among}"
    if design.persons and cells.varies_within(design.persons):
        levels = joined(cells.levels) if design.statistic == "F" else " minus ".join(cells.levels)
        return f"within-subject {design.statistic} test of {levels}"
    if design.statistic == "F":
        return f"between-group F test of {joined(cells.levels)} ({sizes} subjects)"
    return f"two-sample t test of {' minus '.join(cells.levels)} ({sizes} subjects)"


def _is_difference(design: NamedDesign) -> bool:
    return sorted(filter(None, design.weights[0])) == [-1, 1]


def _of_conditions(study: Study, design: NamedDesign) -> str:
    """What the test is made on, where a subject has several maps."""
    settings, of_mean = study.settings, not (design.in_test or design.cells)
    if design.within:
        return f", with {joined([factor.name for factor in design.within])} within subjects"
    if len(design.weights) > 1:
        contrasts = weights_text(settings.weights)
        among = f"the differences among {joined(list(settings.conditions))}"
        return "" if of_mean else f" on {f'the contrasts {contrasts}' if contrasts else among}"
    if len(settings.measures) == 1:
        return ""
    contrast = weights_text(settings.weights) or " minus ".join(settings.conditions)
    if not _is_difference(design):
        return f" {'of' if of_mean else 'on'} the contrast {contrast}"
    return ("" if of_mean else " on paired differences") + (f" ({contrast})" if contrast else "")


def _subtractions(design: NamedDesign) -> str:
    """Which level is taken from which, for each factor of a formula's t test."""
    factors = [factor for factor in design.in_test if factor.levels]
    if design.statistic == "F" or not factors:
        return ""
    return f" ({', '.join(' minus '.join(factor.levels) for factor in factors)})"


def with_article(phrase: str) -> str:
    return ("an " if phrase.startswith("F ") else "a ") + phrase


def sample_text(study: Study) -> str:
    if study.design is None:
        return f"{sum(study.settings.sample)} subjects" if study.settings.sample else ""
    visits = f" ({len(study.subjects)} visits in all)" if study.design.persons else ""
    return count(len(study.people), "subject") + visits


def positive_text(study: Study) -> str:
    """What a positive effect means, where the name of the test does not say."""
    if {"positive", "negative"} <= {part.tail for part in study.settings.conjunction}:
        return "that each effect has the direction asked for"
    design, weights = study.design, study.settings.weights
    if design is None or design.statistic == "F":
        return ""
    if not weights:
        return design.positive
    if not design.in_test:
        null_value = study.settings.null_value
        return weights_meaning(weights[0]) + (
            f", by more than {null_value:g}" if null_value else ""
        )
    return f"{design.positive or meaning(list(design.in_test))}, in {weights_text(weights)}"


def preparation_sentences(study: Study) -> list[str]:
    sentences = []
    if study.design and study.design.persons:
        sentences.append(f"The subjects had {len(study.subjects)} visits in all.")
    runs = (len(one.runs[role]) for one in study.subjects for role in study.settings.measures)
    if (most := max(runs)) > 1:
        how = ", weighted by the inverse of their variances" if study.mixed else ""
        sentences.append(f"Each subject's runs (up to {most}) were first averaged{how}.")
    unit = "visit" if study.design and study.design.persons else "subject"
    if dropped := sum(
        why.startswith(("no value", "no row", "no map")) for why in study.unused.values()
    ):
        sentences.append(f"Missing values left out {count(dropped, f'further {unit}')}.")
    if resampled := len(study.resampled):
        sentences.append(f"The maps of {count(resampled, unit)} were first resampled.")
    if fwhm := study.settings.smoothing_fwhm:
        how = "" if isinstance(study.geometry, Grid) else " and within each structure"
        if mesh_names(study):
            how += ", along the surface on the cortex"
        sentences.append(f"Each map was first smoothed within its mask{how} ({fwhm:g} mm FWHM).")
    return sentences


def model_sentences(study: Study) -> list[str]:
    if study.parts:
        tails = {part.tail for part in study.settings.conjunction}
        agreeing = "" if study.stat == "F" else ", or 0 where their signs differed,"
        if len(tails - {"both"}) > 1:
            agreeing = ", each taken in its own direction,"
        return [
            f"At each voxel the weakest of their z values{agreeing} was tested under the "
            "conjunction null [conjunction], so a result means that all the effects are present."
        ]
    if study.design is None:
        return []
    named, design, sentences = study.design, study.design.build(), []
    variance = "between-subject variance" if study.mixed else "variance"
    if study.mixed:
        sentences.append(
            "Maps were weighted by the inverse of their first-level variance plus the "
            "between-subject variance, estimated at each voxel by restricted maximum likelihood, "
            "as in FLAME1 [woolrich]."
        )
    if named.within:
        sentences.append(
            "The term was tested on each subject's own contrasts of the cells, and so against an "
            "error term of its own."
        )
    if design.sites is not None:
        sentences.append("Each site was given a mean of its own.")
    if design.person_intercepts:
        sentences.append("Each person was given an intercept.")
    if design.clusters is not None:
        sentences.append(
            f"The variance was the CR2 sandwich over {'families' if named.families else 'people'}, "
            "with its small-sample degrees of freedom [pustejovsky]."
        )
    elif design.contrasts is not None:
        source = "Hotelling's T²" if design.n_tested == 1 else "Wilks's lambda, by Rao's formula,"
        of = "contrasts of the" if named.within or study.settings.weights else "differences between"
        sentences.append(
            f"F came from {source} on the {of} conditions, which does not assume sphericity."
        )
        if named.cells:
            sentences.append("The covariance was pooled over groups.")
    elif not design.equal_var:
        unit = "group" if study.settings.design.groups else "combination of the factors' levels"
        sentences.append(f"Each {unit} had its own {variance} [welch].")
    elif named.cells:
        sentences.append(f"The {variance} was pooled over groups.")
    return sentences


def relabelling_sentences(study: Study, relabelling: str, seed: int) -> list[str]:
    assert study.design
    design, flips = study.design.build(), "flips" in relabelling
    scheme = ""
    if flips and compares_subjects(design):
        scheme = ", and flipped the signs of the null model's residuals [winkler]"
    elif design.covariates.size or design.sites is not None:
        scheme = " and the Freedman-Lane scheme [freedman]"
    sentences = [f"Relabelling used seed {seed}{scheme}."]
    if study.mixed:
        sentences.append("The weights were held fixed at those of the null model.")
    if design.clusters is not None:
        together = "family" if study.design.families else "person"
        sentences.append(f"All the maps of a {together} were flipped together.")
    elif design.sites is not None and not flips:
        sentences.append("Subjects were shuffled only within their sites.")
    return sentences
