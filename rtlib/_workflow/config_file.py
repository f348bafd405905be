"""The config that a command works on."""

import os
from typing import Any

from rtlib._config.yaml_text import read_config
from rtlib._errors import InputError
from rtlib._workflow.job import printable

CONFIG = "config.yaml"


def why_unreadable(path: str, complaint: Exception) -> str:
    """Snakemake's `complaint` comes with stack lines, and does not say where the mistake is."""
    try:
        read_config(path)
    except InputError as error:
        complaint = error
    return f"The config needs fixing:\n{printable(str(complaint))}"


def merged_config(given: dict[str, Any]) -> dict[str, Any]:
    """The working directory's config with `given` over it, as Snakemake merges them."""
    return _merged(read_config(CONFIG) if os.path.exists(CONFIG) or not given else {}, given)


def _merged(base: Any, over: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(over, dict)):
        return over
    return base | {key: _merged(base.get(key), value) for key, value in over.items()}
