"""GIFTI files, opened only as far as their arrays have a believable size."""

import math
from typing import Any

import nibabel as nib
from nibabel.gifti.parse_gifti_fast import GiftiImageParser

from rtlib._io.formats import InMemory
from rtlib._io.limits import MAX_SURFACE_VALUES

# The standard has Dim0 to Dim5.
_MOST_AXES = 6


class _Parser(GiftiImageParser):
    """nibabel counts up to whatever `Dimensionality` claims."""

    def StartElementHandler(self, name: str, attrs: dict[str, str]) -> None:
        if name == "DataArray":
            if (axes := int(attrs.get("Dimensionality", 0))) > _MOST_AXES:
                raise ValueError(f"an array claims {axes:,} axes, and GIFTI allows {_MOST_AXES}")
            shape = [int(attrs.get(f"Dim{axis}", 1)) for axis in range(axes)]
            if not 0 <= math.prod(shape) <= MAX_SURFACE_VALUES:
                raise ValueError(
                    f"an array claims shape {shape}. The limit is {MAX_SURFACE_VALUES:,} values"
                )
        super().StartElementHandler(name, attrs)


class _Gifti(nib.GiftiImage):
    parser = _Parser


def load_gifti(path: str) -> Any:
    return path.content if isinstance(path, InMemory) else _Gifti.from_filename(path, mmap=False)
