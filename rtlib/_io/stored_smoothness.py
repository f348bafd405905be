"""The smoothness that SPM or FEAT estimated, from the file that it left beside its maps."""

import os
import re
import warnings
from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np

from rtlib._errors import InputError
from rtlib._geometry.grid import Grid
from rtlib._io.formats import InMemory, split_selector
from rtlib._io.storage import require_content
from rtlib._stats.result import Floats

_SPM, _FEAT = "SPM.mat", "smoothness"
# Each field of SPM.mat that is read, with its shape.
_SPM_FIELDS = {"xVol/FWHM": 3, "xVol/DIM": 3, "xVol/M": (4, 4), "xVol/S": (), "xX/erdf": ()}
# Unless it is HDF5, the whole structure has to be unpacked for these few numbers.
_MAX_MAT_BYTES = 200_000_000


@dataclass(frozen=True, eq=False)
class SpmSmoothness:
    """`fwhm` is in voxels, along the axes of `grid`."""

    voxels: int
    fwhm: Floats
    grid: Grid
    df: float


@dataclass(frozen=True)
class FeatSmoothness:
    """`dlh` is the root of the determinant of the slopes' covariance, per voxel."""

    voxels: int
    dlh: float


def smoothness_file(statmap: str) -> str | None:
    path = split_selector(statmap)[0]
    if isinstance(path, InMemory):
        path = getattr(path.content, "get_filename", str)()
    beside = (os.path.join(os.path.dirname(path), name) for name in (_SPM, _FEAT) if path)
    return next(filter(os.path.isfile, beside), None)


def read_smoothness(path: str) -> SpmSmoothness | FeatSmoothness:
    start = require_content(path)
    if os.path.basename(path) == _FEAT:
        found = dict(re.findall(rb"(?m)^(DLH|VOLUME) +(\d*\.?\d+(?:[eE][-+]?\d\d?)?)\s", start))
        if len(found) < 2 or not all(map(float, found.values())):
            raise InputError(f"{path} gives no DLH and VOLUME.")
        return FeatSmoothness(int(float(found[b"VOLUME"])), float(found[b"DLH"]))
    is_hdf5 = start.startswith(b"MATLAB 7.3")
    if is_hdf5 and not find_spec("h5py"):
        raise InputError(f"{path} is in HDF5, and reading that needs `pip install h5py`.")
    if not is_hdf5 and os.path.getsize(path) > _MAX_MAT_BYTES:
        raise InputError(f"{path} is over {_MAX_MAT_BYTES // 10**6} MB, too large to unpack.")
    try:
        stored = _hdf5_fields(path) if is_hdf5 else _matlab_fields(path)
        fwhm, shape, matrix, voxels, df = (
            np.asarray(values, dtype=np.float64).reshape(form)
            for values, form in zip(stored, _SPM_FIELDS.values(), strict=True)
        )
    except Exception:
        # Neither reader has a closed set of errors for a damaged file.
        raise InputError(f"{path} cannot be read as an estimated SPM model.") from None
    sizes = np.hstack([fwhm, shape, voxels, df, abs(np.linalg.det(matrix))])
    if not (np.isfinite(sizes).all() and (sizes > 0).all()):
        raise InputError(f"{path} holds no smoothness of a volume.")
    # SPM counts voxels from 1.
    affine = np.column_stack([matrix[:, :3], matrix.sum(axis=1)])
    return SpmSmoothness(int(voxels), fwhm, Grid(tuple(map(int, shape)), affine), float(df))


def _matlab_fields(path: str) -> list[np.ndarray]:
    """SciPy gives MATLAB's objects as plain records, and runs nothing."""
    from scipy.io import loadmat

    with warnings.catch_warnings(action="ignore"):
        spm = loadmat(path, variable_names=["SPM"])["SPM"]
    names = (field.split("/") for field in _SPM_FIELDS)
    return [spm[0, 0][outer][0, 0][inner] for outer, inner in names]


def _hdf5_fields(path: str) -> list[np.ndarray]:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        datasets = [file[f"SPM/{field}"] for field in _SPM_FIELDS]
        # MATLAB stores arrays by column.
        return [dataset[()].T for dataset in datasets if dataset.size <= 16]
