"""The paper's data set, Brainomics Localizer, through nilearn and its cache."""

import gzip
import json
import logging
import os
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from rtlib._config.settings import StudySettings
from rtlib._errors import InputError, Problems, listing, suggest
from rtlib._io.storage import write_bytes
from rtlib._study.inputs.selection import select
from rtlib._study.inputs.sources import discover, made_file

TERMS = (
    "The Localizer data are for non-commercial research. Cite Papadopoulos Orfanos et al. (2017), "
    "doi:10.1016/j.neuroimage.2015.09.052, and Pinel et al. (2007), doi:10.1186/1471-2202-8-91."
)
_FOLDER = "brainomics_localizer"


def fetch_localizer(settings: StudySettings, folder: str, anatomical: bool) -> None:
    """Download what the cache lacks, and copy the chosen subjects' images into `folder`."""
    from nilearn.datasets import func

    assert settings.localizer is not None
    contrast, cache = settings.localizer.contrast, settings.localizer.cache
    known = [*func.CONTRAST_NAME_WRAPPER, *func.ALLOWED_CONTRASTS]
    if contrast not in known:
        raise InputError(f"The localizer has no contrast '{contrast}'. {suggest(contrast, known)}")
    per_subject = settings.subject is not None
    subjects = [settings.subject] if settings.subject else select(settings, discover(settings)).used
    roles = {"tmaps" if per_subject else "cmaps": "map", "masks": "mask"}
    if anatomical:
        roles["anats"] = "anatomical"
    fetched = _fetch(
        os.path.expanduser(cache) if cache else None,
        contrasts=[contrast],
        n_subjects=[int(subject[1:]) for subject in subjects],
        get_tmaps=per_subject,
        get_masks=True,
        get_anats=anatomical,
    )
    problems = Problems()
    for key, role in roles.items():
        # nilearn leaves out what its index lacks, so positions in its lists cannot be trusted.
        paths = {Path(path).parent.name: Path(path) for path in fetched.get(key, [])}
        if absent := [subject for subject in subjects if subject not in paths]:
            raise InputError(
                f"The localizer has no {role} for {listing(absent)}. List them under `exclude`."
            )
        for subject in subjects:
            with problems.catch():
                write_bytes(made_file(folder, subject, role), _intact(paths[subject]))
    problems.raise_any()
    logging.getLogger("rtlib").info(TERMS)


def _fetch(cache: str | None, **request: Any) -> Any:
    from nilearn.datasets import fetch_localizer_contrasts

    home = _home(cache)
    try:
        with _alone_in(home):
            return fetch_localizer_contrasts(**request, data_dir=cache)
    except OSError as error:
        raise InputError(
            f"The localizer could not be downloaded ({' '.join(str(error).split())}). Run once "
            "with a network, or set `cache` to a nilearn data folder that holds it."
        ) from None
    except (ValueError, KeyError, TypeError) as error:
        if "read-only" in str(error):
            raise InputError(
                f"{home} lacks some of the files and is read-only. Set `cache` to another folder."
            ) from None
        if damaged := _damaged_lists(home):
            raise InputError("\n".join(map(_remedy, damaged))) from None
        raise


def _home(cache: str | None) -> Path:
    """The data set's folder, where nilearn will look: the first that exists or can be made."""
    from nilearn.datasets import get_data_dirs

    folders = [Path(root, _FOLDER) for root in get_data_dirs(cache)]
    for folder in [*filter(Path.is_dir, folders), *folders]:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            return folder
    return folders[0]


@contextmanager
def _alone_in(home: Path) -> Iterator[None]:
    """nilearn's downloads share their temporary names, whether of one run or of two."""
    from filelock import FileLock

    with ExitStack() as stack:
        # Nobody downloads into a read-only cache, and some network disks have no locks.
        with suppress(OSError, NotImplementedError):
            stack.enter_context(FileLock(home / ".rtlib.lock"))
        yield


def _damaged_lists(home: Path) -> list[Path]:
    """Which of the index and the two tables that nilearn reads are not what they should be."""
    import pandas as pd

    def is_sound(path: Path) -> bool:
        with suppress(ValueError):
            if path.suffix == ".tsv":
                return "participant_id" in pd.read_csv(path, sep="\t")
            index = json.loads(path.read_bytes())
            return isinstance(index, dict) and all(isinstance(link, str) for link in index.values())
        return False

    tables = ("brainomics_data/participants.tsv", "brainomics_data/phenotype/behavioural.tsv")
    paths = [home / name for name in ("download", *tables)]
    return [path for path in paths if path.exists() and not is_sound(path)]


def _intact(path: Path) -> bytes:
    """Checked here, since a later error would name the copy and not the cache."""
    content = path.read_bytes()
    with suppress(OSError, EOFError, zlib.error):
        if gzip.decompress(content):
            return content
    raise InputError(_remedy(path))


def _remedy(path: Path) -> str:
    return f"{path} in the localizer's cache is damaged. Delete it, and run again with a network."
