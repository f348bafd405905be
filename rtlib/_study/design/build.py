"""A contrast's design, from its settings and the participants table."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rtlib._config.formula import Formula, term_text
from rtlib._config.settings import SESSION_COLUMN, Condition, DesignSettings, Groups, StudySettings
from rtlib._errors import CheckLog, InputError, Problems, listing
from rtlib._io.tables import column_key, fold
from rtlib._stats.design import require_full_rank
from rtlib._study.design.columns import (
    review_dropout,
    review_levels,
    review_numbers,
    review_site_code,
)
from rtlib._study.design.formula_columns import centred, describe_formula, formula_columns, meaning
from rtlib._study.design.named_design import Columns, Labels, NamedDesign, Variable
from rtlib._study.inputs.ids import natural_key
from rtlib._study.inputs.join import Visit
from rtlib._study.inputs.participants import Participants


def named_design(
    study: StudySettings, subjects: list[str], participants: Participants | None, log: CheckLog
) -> NamedDesign:
    settings, conditions = study.design, len(study.conditions)
    design = NamedDesign(
        kind="repeated" if conditions > 2 else "mean",
        tested={"mean": (1.0,) * len(subjects)},
        covariates={},
        n_conditions=conditions if conditions > 2 else 1,
    )
    if participants is None or not settings.columns:
        return design
    variables = _variables(settings, subjects, participants, log)

    def labels(column: str | None) -> Labels | None:
        return tuple(participants.texts(column, subjects)) if column else None

    covariates: dict[str, tuple[float, ...]] = {}
    for name in settings.covariates:
        covariates |= _coded(variables[name])
    design = replace(
        design,
        covariates=covariates,
        variables=tuple(variables.values()),
        equal_var=settings.equal_var,
        families=labels(settings.families),
        sites=labels(settings.sites),
        blocks=labels(settings.blocks),
    )
    if settings.formula:
        design = _with_formula(design, settings.formula, variables)
    elif settings.slope:
        slope = variables[settings.slope]
        design = replace(design, kind="slope", tested=_coded(slope), slope_on=slope)
    elif settings.groups:
        groups = variables[settings.groups.column]
        *others, last = groups.levels
        tested = {f"{level} minus {last}": groups.indicator(level) for level in others}
        design = replace(design, kind="groups", tested=tested, cells=groups, compared=groups)
    intercept = {} if design.kind in ("mean", "repeated") else {"intercept": (1.0,) * len(subjects)}
    # A column may be called "mean" or "intercept", so these cannot share a dict.
    names, columns = zip(
        *design.tested.items(), *design.covariates.items(), *intercept.items(), strict=True
    )
    require_full_rank(np.column_stack(columns), names)
    design = _with_visits(design, settings, [participants.visit(one) for one in subjects], log)
    return _with_blocks_resolved(design, settings.blocks, log) if settings.blocks else design


def _with_visits(
    design: NamedDesign, settings: DesignSettings, visits: list[Visit], log: CheckLog
) -> NamedDesign:
    persons, sessions = zip(*visits, strict=True)
    if len(set(persons)) == len(persons):
        return design
    tested = settings.formula.tested if settings.formula else settings.modelled[:1]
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
    between = _crossed([one for one in steady if settings.formula or one is design.compared])
    if between:
        review_dropout(persons, between.labels, log)
    return replace(
        design,
        persons=persons,
        sessions=_session_factor(SESSION_COLUMN, sessions),
        time=min(changing, key=lambda variable: variable.name not in tested, default=None),
        between=between,
    )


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
    design: NamedDesign, formula: Formula, variables: dict[str, Variable]
) -> NamedDesign:
    tested, covariates = formula_columns(formula, variables)
    cells = _crossed([variables[name] for name in formula.variables])
    if cells is None and not design.equal_var:
        raise InputError(
            "`variance: unequal` needs groups, but the formula has only numbers. List a column of "
            "numbered groups under `factors`."
        )
    in_test = [variables[name] for name in formula.tested]
    description, positive = describe_formula(formula, variables), ""
    if len(tested) == 1:
        positive = meaning(in_test)
        description += f"; a positive effect means {positive}"
    slope_on = next((variable for variable in in_test if variable.numbers), None)
    if slope_on and (power := in_test.count(slope_on)) > 1:
        name = f"{term_text((slope_on.name,) * power)}, centred"
        slope_on = Variable(name, numbers=tuple((centred(slope_on) ** power).tolist()))
    return replace(
        design,
        kind="formula",
        tested=tested,
        covariates=covariates,
        cells=cells,
        compared=_crossed(in_test),
        slope_on=slope_on,
        description=description,
        positive=positive,
    )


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
