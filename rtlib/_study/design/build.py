"""A contrast's design, from its settings and the participants table."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rtlib._config.formula import INTERCEPT, Formula, Quantity, term_text
from rtlib._config.settings import Condition, DesignSettings, Groups, StudySettings
from rtlib._config.weights import Weights, sums_to_zero, weights_meaning, weights_text
from rtlib._errors import CheckLog, InputError, Problems, listing
from rtlib._io.tables import column_key, fold
from rtlib._stats.design import all_differences, require_full_rank
from rtlib._stats.result import Floats
from rtlib._study.design.columns import (
    refuse_files,
    review_dropout,
    review_levels,
    review_numbers,
    review_site_code,
)
from rtlib._study.design.formula_columns import (
    Coding,
    centred,
    describe_formula,
    meaning,
    require_codable,
)
from rtlib._study.design.hypothesis import (
    Hypothesis,
    independent,
    of_term,
    of_weights,
    quantity_text,
    recombined,
    require_several,
)
from rtlib._study.design.named_design import Columns, NamedDesign, Variable
from rtlib._study.inputs.ids import natural_key
from rtlib._study.inputs.join import Visit
from rtlib._study.inputs.participants import Participants
from rtlib._words import joined


def named_design(
    study: StudySettings, subjects: list[str], participants: Participants | None, log: CheckLog
) -> NamedDesign:
    """`study` has its cells, if it has factors within subjects."""
    settings, variables = study.design, {}
    design = NamedDesign(
        kind="mean",
        tested={"mean": (1.0,) * len(subjects)},
        covariates={},
        weights=_condition_weights(study, log),
        within=tuple(Variable(factor.name, levels=factor.levels) for factor in settings.within),
    )
    if participants and settings.columns:
        variables = _variables(settings, subjects, participants, log)
        families, sites, blocks = (
            tuple(participants.texts(column, subjects)) if column else None
            for column in (settings.families, settings.sites, settings.blocks)
        )
        covariates = {
            name: column
            for covariate in settings.covariates
            for name, column in _coded(variables[covariate]).items()
        }
        design = replace(
            design,
            covariates=covariates,
            adjusted=covariates,
            terms=tuple((name,) for name in settings.modelled if name not in settings.covariates),
            variables=tuple(variables.values()),
            equal_var=settings.equal_var,
            families=families,
            sites=sites,
            blocks=blocks,
        )
    if settings.formula:
        design = _with_formula(design, settings, variables, log)
    elif settings.slope:
        slope = variables[settings.slope]
        design = replace(
            design, kind="slope", tested=_coded(slope), slope_on=slope, in_test=(slope,)
        )
    elif settings.groups:
        design = _with_groups(design, variables[settings.groups.column], settings.groups, log)
    if not (participants and settings.columns):
        return design
    intercept = {} if design.kind == "mean" else {"intercept": (1.0,) * len(subjects)}
    # A column may be called "mean" or "intercept", so these cannot share a dict.
    names, columns = zip(
        *design.tested.items(), *design.covariates.items(), *intercept.items(), strict=True
    )
    require_full_rank(np.column_stack(columns), names)
    design = _with_visits(design, settings, [participants.visit(one) for one in subjects], log)
    return _with_blocks_resolved(design, settings.blocks, log) if settings.blocks else design


def _condition_weights(study: StudySettings, log: CheckLog) -> tuple[tuple[float, ...], ...]:
    """Without `weights`, any difference: for two conditions, and for `minus`, 1 and -1."""
    names = list(study.measures.values())
    if not study.weights:
        return _rows(all_differences(len(names)).T) if len(names) > 1 else ((1.0,),)
    sets = np.array([[one.get(name, 0) for name in names] for one in study.weights])
    sets = sets[independent(sets)]
    require_several(study.weights, len(sets))
    _note_unbalanced(study.weights, "conditions", log)
    return _rows(sets)


def _rows(matrix: Floats) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, matrix.astype(float).tolist()))


def _note_unbalanced(weights: Weights, what: str, log: CheckLog) -> None:
    if unbalanced := tuple(one for one in weights if not sums_to_zero(one.values())):
        sums = joined([f"{sum(one.values()):.4g}" for one in unbalanced])
        log.notes.append(
            f"The weights of {weights_text(unbalanced)} sum to {sums}, not 0. So the test also "
            f"takes in what the {what} have in common, and not only how they differ."
        )


def _with_groups(
    design: NamedDesign, groups: Variable, given: Groups, log: CheckLog
) -> NamedDesign:
    design = replace(design, cells=groups, in_test=(groups,))
    if not given.weights:
        *others, last = groups.levels
        tested = {f"{level} minus {last}": groups.indicator(level) for level in others}
        return replace(design, kind="groups", tested=tested)
    _note_unbalanced(given.weights, "groups", log)
    coding = Coding([(groups.name,)], {groups.name: groups}, design.covariates, len(groups.labels))
    quantities = {level: Quantity((groups.name,), {groups.name: level}) for level in groups.levels}
    hypothesis = of_weights(given.weights, quantities, coding, ())
    positive = "" if given.weights[1:] else weights_meaning(given.weights[0])
    return replace(_testing(design, coding, hypothesis, given.weights), positive=positive)


def _testing(
    design: NamedDesign, coding: Coding, hypothesis: Hypothesis, weights: Weights
) -> NamedDesign:
    """With the columns in which the hypothesis is that the tested coefficients are 0."""
    between = hypothesis.between
    of_mean = bool(between[:, 0].any())
    if of_mean and len(between) > 1:
        raise InputError(
            f"In an F test of groups, each set of weights must sum to 0. These do not: "
            f"{weights_text(weights)}."
        )
    # Here the columns still have the names that the user knows.
    require_full_rank(np.roll(coding.values, -1, axis=1), [*coding.names[1:], INTERCEPT])
    tested, untested, replaced = recombined(coding.values, between)
    names = ["mean"] if of_mean else [coding.names[place] for place in replaced]
    if len(weights) == len(names) and not design.within:
        names = [weights_text((one,)) for one in weights]
    kept = [place for place in range(len(coding.names)) if place not in replaced]
    columns = zip(kept, _rows(untested.T), strict=True)
    return replace(
        design,
        kind="mean" if of_mean else "formula",
        tested=dict(zip(names, _rows(tested.T), strict=True)),
        covariates={coding.names[place]: column for place, column in columns if place},
        centred=not of_mean,
        weights=_rows(hypothesis.within) if design.within else design.weights,
        d_unit=hypothesis.d_unit,
    )


def _with_visits(
    design: NamedDesign, settings: DesignSettings, visits: list[Visit], log: CheckLog
) -> NamedDesign:
    persons = tuple(person for person, _ in visits)
    if len(set(persons)) == len(persons):
        return design
    modelled = [variable for variable in design.variables if variable.name in settings.modelled]
    changing = [variable for variable in modelled if variable.varies_within(persons)]
    if not changing:
        log.refuse(
            "repeated_subjects",
            f"There are {len(persons)} maps of {len(set(persons))} people, but nothing in the "
            "design tells their visits apart. Add `session` or a time to it, choose one session "
            "with `filter`, or set `runs: average`.",
        )
    steady = [variable for variable in modelled if variable not in changing]
    between = _crossed([one for one in steady if settings.formula or one is design.cells])
    if between:
        review_dropout(persons, between.labels, log)
    return replace(design, persons=persons)


def _with_blocks_resolved(design: NamedDesign, column: str, log: CheckLog) -> NamedDesign:
    taken_for, labels = design.build().blocks_taken_for, design.blocks
    other = "families" if taken_for == "sites" else "sites"
    log.notes.append(
        f"`blocks: {column}` was taken for {taken_for}, going by the test and the blocks' sizes. "
        f"To be sure, write `{taken_for}: {column}`, or else `{other}: {column}`."
    )
    if taken_for == "sites":
        return replace(design, blocks=None, sites=labels)
    return replace(design, blocks=None, families=labels)


def _with_formula(
    design: NamedDesign, settings: DesignSettings, columns: dict[str, Variable], log: CheckLog
) -> NamedDesign:
    formula = settings.formula
    assert formula is not None
    between = {
        name: replace(columns[name], levels=tuple(sorted(columns[name].levels)))
        for name in settings.modelled
    }
    require_codable(formula, between)
    cells = _crossed(list(between.values()))
    if cells is None and not settings.equal_var:
        raise InputError(
            "`variance: unequal` needs groups, but the formula has none between subjects. List a "
            "column of numbered groups under `factors`."
        )
    # Each contrast within subjects gets the whole model between them.
    parts = (tuple(name for name in term if name in between) for term in formula.terms)
    terms = tuple({tuple(sorted(part)): part for part in parts if part}.values())
    coding = Coding(terms, between, {}, len(design.tested["mean"]))
    variables = between | {factor.name: factor for factor in design.within}
    in_test = [variables[name] for name in formula.tested]
    worded = _in_words(formula, variables, log)
    if formula.weights:
        hypothesis = of_weights(formula.weights, formula.quantities, coding, design.within)
    else:
        hypothesis = of_term(formula.tested, coding, design.within)
    design = _testing(design, coding, hypothesis, formula.weights)
    description, positive = describe_formula(formula, variables, weights_text(worded)), ""
    if design.statistic == "t":
        positive = weights_meaning(worded[0]) if worded else meaning(in_test)
        description += f"; a positive effect means {positive}"
    powers = [quantity.term for quantity in formula.quantities.values()] or [formula.tested]
    slope_on = next((variable for variable in in_test if variable.numbers), None)
    if slope_on and (power := powers[0].count(slope_on.name)) > 1:
        name = f"{term_text((slope_on.name,) * power)}, centred"
        slope_on = Variable(name, numbers=tuple((centred(slope_on) ** power).tolist()))
    return replace(
        design,
        terms=terms,
        in_test=tuple(in_test),
        cells=cells,
        slope_on=slope_on,
        description=description,
        positive=positive,
    )


def _in_words(formula: Formula, variables: dict[str, Variable], log: CheckLog) -> Weights:
    """The test's weights, each under a phrase for what it multiplies."""
    phrases = {name: quantity_text(one, variables) for name, one in formula.quantities.items()}
    for one in formula.weights:
        if len({phrases[name] for name in one}) < len(one):
            raise InputError(f"The test {weights_text((one,))} names one thing twice.")
        terms = [formula.quantities[name].term for name in one if one[name]]
        slopes = [{name for name in term if variables[name].numbers} for term in terms]
        if len(names := sorted(set.union(*slopes) - set.intersection(*slopes))) > 1:
            log.notes.append(
                f"Each slope is per unit of its own column, so the test depends on the units of "
                f"{joined(names)}. To compare them per SD, standardise them in the table."
            )
        quantities = [formula.quantities[name] for name in one]
        if all(
            quantity.levels and {*quantity.term} == {*quantity.levels} for quantity in quantities
        ):
            _note_unbalanced((one,), "levels", log)
    return tuple({phrases[name]: one[name] for name in one} for one in formula.weights)


def _crossed(variables: list[Variable]) -> Variable | None:
    """Each subject's levels of all the factors among these."""
    factors = [variable.labels for variable in variables if variable.labels]
    return _factor("cell", list(map(", ".join, zip(*factors, strict=True)))) if factors else None


def _variables(
    settings: DesignSettings, subjects: list[str], participants: Participants, log: CheckLog
) -> dict[str, Variable]:
    problems, variables = Problems(), {}
    factors = set(map(column_key, settings.factors))
    for name in settings.columns:
        where = partial(participants.where, name, subjects)
        with problems.catch():
            refuse_files(name, participants.texts(name, subjects))
            if name not in settings.modelled:
                variables[name] = _factor(name, participants.texts(name, subjects))
            elif settings.groups and name == settings.groups.column:
                variables[name] = _groups(settings.groups, subjects, participants)
            elif name != settings.slope and participants.names_sessions(name, subjects):
                variables[name] = _session_factor(name, participants.texts(name, subjects))
            elif name == settings.slope or (
                column_key(name) not in factors and participants.holds_numbers(name, subjects)
            ):
                numbers = participants.numbers(name, subjects)
                review_numbers(numbers, where, log)
                if name != settings.slope:
                    review_site_code(name, numbers, log)
                variables[name] = Variable(name, numbers=tuple(numbers))
            else:
                texts = participants.texts(name, subjects)
                review_levels(texts, where, log)
                variables[name] = _factor(name, texts)
    problems.raise_any()
    return variables


def _factor(name: str, texts: list[str]) -> Variable:
    return Variable(name, labels=tuple(texts), levels=tuple(sorted(set(texts), key=fold)))


def _session_factor(name: str, texts: Sequence[str]) -> Variable:
    return Variable(name, labels=tuple(texts), levels=tuple(sorted(set(texts), key=natural_key)))


def _groups(groups: Groups, subjects: Sequence[str], participants: Participants) -> Variable:
    spellings = [participants.spellings(groups.column, level) for level in groups.compare]
    # A config that was not read from YAML has lost how its true and false were typed.
    names = tuple(
        min(cells) if isinstance(level, bool) else str(level)
        for level, cells in zip(groups.compare, spellings, strict=True)
    )
    if sum(map(len, spellings)) > len(set.union(*spellings)):
        raise InputError(f"`compare` lists one group of '{groups.column}' twice: {listing(names)}.")
    labels = tuple(
        name
        for subject in subjects
        for name, level in zip(names, groups.compare, strict=True)
        if not participants.fails(subject, Condition(groups.column, (level,)))
    )
    if min(map(labels.count, names)) < 2:
        sizes = " and ".join(f"'{name}' has {labels.count(name)}" for name in names)
        raise InputError(f"Too few subjects: each group needs at least 2, but {sizes}.")
    return Variable(groups.column, labels=labels, levels=names)


def _coded(variable: Variable) -> Columns:
    """Numbers as they are, and text as indicators of all its levels but one."""
    if not variable.levels:
        return {variable.name: variable.numbers}
    levels = variable.levels[1:] or variable.levels
    return {f"{variable.name}={fold(level)}": variable.indicator(level) for level in levels}
