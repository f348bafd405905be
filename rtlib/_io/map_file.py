"""What every file of maps offers, whether they are volumes or surfaces."""

import re
from abc import ABC, abstractmethod

from rtlib._errors import InputError, listing, suggest
from rtlib._geometry.domain import Geometry
from rtlib._io.headers import VolumeInfo
from rtlib._stats.result import Floats


def has_part(label: str, part: str) -> bool:
    """Whether whole fields of a label, between underscores or spaces, are `part`. The HCP's labels
    start with the subject's ID, and its "2BK" is not a part of "2BK-0BK"."""
    return re.search(rf"(?<![^_\s]){re.escape(part)}(?![^_\s])", label) is not None


class MapFile(ABC):
    """`volumes` describes each of its maps, and `files` are all that they are read from."""

    path: str
    files: list[str]
    geometry: Geometry
    volumes: list[VolumeInfo]
    description = ""
    space = "surface"
    space_evidence = "the format"
    orientation_doubt = ""

    def check_length(self) -> None:  # noqa: B027
        """Refuse a cut-off file, if opening it has not read it all."""

    @abstractmethod
    def read(self, index: int = 0) -> Floats: ...

    def region_names(self, index: int) -> dict[int, str]:
        """A label file's own table."""
        return {}

    def index(self, selector: str | None) -> int:
        """The volume that a sub-brick's number or label names."""
        count = len(self.volumes)
        if selector is not None and selector.isdecimal() and int(selector) < count:
            return int(selector)
        labels = [volume.label for volume in self.volumes]
        unit, named = ("volume", "sub-bricks") if len(self.geometry.shape) == 3 else ("map", "maps")
        if selector is None:
            if count == 1:
                return 0
            seen = f"{named} ({listing(labels)})" if any(labels) else f"{unit}s"
            raise InputError(
                f"{self.path} has {count} {seen} where one map is expected: it looks like a time "
                "series or a bucket. Give a contrast map, or choose one with a suffix such as [0]."
            )
        if labels.count(selector) == 1:
            return labels.index(selector)
        holders = [index for index, label in enumerate(labels) if has_part(label, selector)]
        if len(holders) == 1 and not selector.isdecimal():
            return holders[0]
        hint = suggest(selector, labels) if any(labels) else f"It has {unit}s 0 to {count - 1}."
        raise InputError(f"{self.path} has no single {unit} [{selector}]. {hint}")
