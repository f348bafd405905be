"""A contrast's noise as a random field: where its smoothness comes from, or why it has none."""

import os
from collections.abc import Callable

import numpy as np
from nibabel import orientations

from rtlib._analysis.cohort import StoredCohort
from rtlib._errors import InputError
from rtlib._geometry.domain import Domain
from rtlib._geometry.grid import Grid
from rtlib._io.stored_smoothness import FeatSmoothness, read_smoothness, smoothness_file
from rtlib._methods.rft import Fwhm
from rtlib._stats.design import Partition
from rtlib._stats.model import GroupModel
from rtlib._stats.result import Bools, Floats, Ints
from rtlib._stats.rft import ROUGHNESS, RandomField, Smoothness, field_in, residual_fwhm
from rtlib._study.study import Study

# With fewer, a t field in three dimensions has infinite peaks.
_LEAST_DF = 4
# Between a program's count of voxels and the map's. A few of the map's may be exactly 0.
_COUNT_TOLERANCE = 0.01
_SAMPLED_VOXELS = 2000
_GIVE_IT = "Give the residuals' smoothness in mm as `rft.fwhm`."
# Forward differences depend on the axes' directions, so they are taken as SPM stores its images.
_AS_SPM = orientations.axcodes2ornt("LAS")


def find_smoothness(
    study: Study, domain: Domain, model: Callable[[], GroupModel], half_map: bool, fwhm: Fwhm
) -> Smoothness | str:
    """Or a sentence on why random field theory does not apply. `model` reads the subjects."""
    try:
        _require_a_field(study, domain, half_map)
        fitted = _least_squares(model()) if study.design else None
        df = fitted.design.df if fitted else study.df
        assert not isinstance(df, tuple)
        if df is not None and df < _LEAST_DF:
            raise InputError(f"random field theory needs {_LEAST_DF} degrees of freedom or more.")
        if fwhm != "auto":
            in_mm = np.broadcast_to(np.asarray(fwhm, dtype=np.float64), 3)
            in_voxels = in_mm[_world_axes(domain)] / _grid(domain).voxel_sizes
            return _smoothness(domain, in_voxels, df, "given as a setting")
        if fitted:
            return _smoothness(
                domain, _estimate(fitted, domain), df, "estimated from the residuals"
            )
        return _stored(study, domain, df)
    except InputError as error:
        return str(error)


def sampled_fwhm(stored: StoredCohort, study: Study, complete: Bools) -> tuple[float, ...]:
    """The residuals' smoothness along x, y and z in mm, from an even spread of voxels.

    It describes the data for a paper, and enters no test. Empty where it cannot be estimated.
    """
    grid, named = study.geometry, study.design
    if not isinstance(grid, Grid) or named is None or len(named.weights) > 1:
        return ()
    steps = np.vstack([np.zeros(3, np.intp), np.eye(3, dtype=np.intp)])
    corners = np.argwhere(complete[:-1, :-1, :-1])
    corners = corners[:: len(corners) // _SAMPLED_VOXELS + 1]
    chosen = np.zeros_like(complete)
    chosen[tuple((corners[:, None] + steps).reshape(-1, 3).T)] = True
    chosen &= complete
    design, numbers = named.build(), np.full(grid.shape, -1)
    numbers[chosen] = np.arange(chosen.sum())
    if design.df < _LEAST_DF or not chosen.any():
        return ()
    # Subject by subject: one block of so sparse a sample would span everybody's whole grid.
    data = np.array([values for _, values in stored.subjects(chosen)])
    with np.errstate(divide="ignore", invalid="ignore"):
        fwhm = residual_fwhm(data, Partition(design).basis, numbers) * grid.voxel_sizes
    order = np.argsort(orientations.io_orientation(grid.affine)[:, 0])
    return tuple(fwhm[order].tolist()) if np.isfinite(fwhm).all() else ()


def _require_a_field(study: Study, domain: Domain, half_map: bool) -> None:
    if not isinstance(domain.geometry, Grid):
        raise InputError("random field theory is offered for volumes only.")
    if study.parts:
        raise InputError("the minimum of a conjunction is not a t or z field.")
    if study.stat == "F":
        raise InputError("random field theory is offered for t and z maps, not for F.")
    maybe_cut = half_map or "unusual_maps" in study.settings.allow
    if maybe_cut and not (study.design or study.settings.masks):
        raise InputError("this map may not show the region searched. Give that as `masks`.")
    if not field_in(domain.mask, 1, None).resels[3]:
        raise InputError("the mask is too thin to be a volume.")


def _least_squares(model: GroupModel) -> GroupModel:
    design = model.design
    uncovered = {
        "mixed effects": model.variances is not None,
        "families or visits": design.clusters is not None,
        "unequal variances": not design.equal_var,
        "subjects who lack part of the mask": model.has_holes,
    }
    for cause, present in uncovered.items():
        if present:
            raise InputError(f"with {cause}, the map is not a t field. Use a permutation method.")
    return model


def _grid(domain: Domain) -> Grid:
    assert isinstance(domain.geometry, Grid)
    return domain.geometry


def _world_axes(domain: Domain) -> Ints:
    """Which of x, y and z each axis of the grid runs along."""
    return orientations.io_orientation(_grid(domain).affine)[:, 0].astype(np.intp)


def _smoothness(domain: Domain, fwhm: Floats, df: float | None, source: str) -> Smoothness:
    in_mm = (fwhm * _grid(domain).voxel_sizes)[np.argsort(_world_axes(domain))]
    return Smoothness(field_in(domain.mask, fwhm, df), tuple(in_mm.tolist()), source)


def _estimate(model: GroupModel, domain: Domain) -> Floats:
    turn = orientations.ornt_transform(orientations.io_orientation(_grid(domain).affine), _AS_SPM)
    numbers = orientations.apply_orientation(domain.spread(np.arange(len(domain)), -1), turn)
    with np.errstate(divide="ignore", invalid="ignore"):
        fwhm = residual_fwhm(model.data, Partition(model.design).basis, numbers)
    if not np.isfinite(fwhm).all():
        raise InputError(f"the residuals give no estimate of their smoothness. {_GIVE_IT}")
    return fwhm[_world_axes(domain)]


def _stored(study: Study, domain: Domain, df: float | None) -> Smoothness:
    path, grid = smoothness_file(study.subjects[0].first), _grid(domain)
    if path is None:
        raise InputError(f"no SPM.mat or FEAT `smoothness` lies beside the map. {_GIVE_IT}")
    try:
        stored = read_smoothness(path)
    except InputError as error:
        raise InputError(f"{error} {_GIVE_IT}") from None

    def misfit(why: str) -> InputError:
        return InputError(f"{path} is of another analysis than the map: {why}. {_GIVE_IT}")

    excess = len(domain) / stored.voxels - 1
    whole = abs(excess) <= _COUNT_TOLERANCE
    if not (whole or (excess < 0 and (study.settings.search_mask or study.settings.masks))):
        raise misfit(f"it has {stored.voxels:,} voxels, and the map {len(domain):,}")
    if isinstance(stored, FeatSmoothness):
        per_resel, source = ROUGHNESS**1.5 / stored.dlh, "read from FEAT's smoothness file"
        width = float(np.cbrt(per_resel))
        # FSL takes z for a Gaussian field and leaves out the boundary, as a small region may not.
        volume = RandomField((0, 0, 0, stored.voxels / per_resel), per_resel, len(domain))
        field = volume if whole else field_in(domain.mask, width, None)
        return Smoothness(field, (width * float(np.cbrt(grid.voxel_sizes.prod())),), source)
    if (turn := grid.turn_onto(stored.grid)) is None:
        raise misfit(f"it has {stored.grid}, and the map {grid}")
    if df is not None and abs(df - stored.df) > 0.06:
        raise misfit(f"it has {stored.df:g} degrees of freedom, and the map {df:g}")
    fwhm = stored.fwhm[turn[:, 0].astype(np.intp)]
    return _smoothness(domain, fwhm, df, f"read from {os.path.basename(path)}")
