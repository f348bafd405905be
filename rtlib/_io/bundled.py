"""Files that ship with rtlib or its dependencies, found without importing those."""

from importlib.util import find_spec
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def project_file(name: str) -> Path:
    """A file of the workflow: inside the package when installed from a wheel, else beside it."""
    bundle = _PACKAGE / "_bundle"
    return (bundle if bundle.is_dir() else _PACKAGE.parent) / name


def dependency_file(package: str, name: str) -> Path:
    """Importing nilearn takes seconds, which a job that only wants a file need not pay."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"rtlib needs the package {package}.")
    return Path(spec.origin).parent / name


def mni_template() -> str:
    name = "datasets/data/mni_icbm152_t1_tal_nlin_sym_09a_converted.nii.gz"
    return str(dependency_file("nilearn", name))


def motor_map() -> str:
    return str(dependency_file("nilearn", "datasets/data/image_10426.nii.gz"))
