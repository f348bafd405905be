"""Whether a label file belongs to an image. A shifted or foreign one shows in the numbers that
they share, and in where the regions with a side lie."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from rtlib._errors import InputError, listing
from rtlib._io.label_files import LabelFile, names_image
from rtlib._stats.result import Floats
from rtlib._words import count

_BACKGROUND = re.compile(
    r"[\W_]*|.*(background|medial.?wall).*|unknown|un(classified|label+ed|assigned|defined)|"
    r"none|null|n/a|bg|outside|empty|(clear|no).?label|0",
    re.IGNORECASE,
)
# Real tables lack a name or two. One that lacks more is another atlas's.
_MOST_UNNAMED = 0.1
_MOST_ABSENT = 0.25
_DOUBT = "so the names may be wrong. Check that the labels are those of this image."
_SIDE_WORDS = {"left": "L", "lh": "L", "right": "R", "rh": "R"}
_JOINTS = " _-.,"
_WORD = re.compile(r"[^\W_]+")


def is_background(name: str) -> bool:
    return _BACKGROUND.fullmatch(name) is not None


def names_of_volumes(labels: LabelFile, n_volumes: int, image: str) -> dict[int, str]:
    """For an atlas with a volume for each region, by its volume from 1."""
    numbers = sorted(labels.names)
    if numbers[0] == (0 if labels.numbered else 1) and is_background(labels.names[numbers[0]]):
        numbers = numbers[1:]
    if len(numbers) != n_volumes:
        raise InputError(
            f"{image} has {n_volumes} volumes, but {labels.path} names {len(numbers)}. "
            "A probabilistic atlas needs one for each. If each volume is an atlas of its own, "
            "choose one with a suffix such as [0]."
        )
    _require_sound(labels, numbers)
    return {volume: labels.names[number] for volume, number in enumerate(numbers, 1)}


def names_of_values(
    labels: LabelFile, present: Sequence[int], image: str
) -> tuple[dict[int, str], list[str]]:
    """The names by the values of a label image, which holds those `present`, and warnings."""
    if not labels.numbered:
        return _in_order(labels, present, image), []
    _require_sound(labels, present)
    names = {number: name for number, name in labels.names.items() if number}
    unnamed = [number for number in present if number not in names]
    warnings = []
    if unnamed:
        _require_unshifted(labels, present, image)
        lack = f"{labels.path} has no name for region {listing(unnamed)} of {image}"
        if len(unnamed) > _MOST_UNNAMED * len(present):
            raise InputError(f"{lack}. Check that the labels are those of this image, and whole.")
        warnings.append(
            f"{lack}, which is tested under its number. If the labels are those of another "
            "version of the atlas, other names may be wrong."
        )
    if not is_background(zero := labels.names.get(0, "")):
        warnings.append(
            f"{labels.path} calls 0 '{zero}', but 0 is the background of {image}. If the labels "
            "count the regions from 0, all names may be wrong: add 1 to each number."
        )
    absent = sorted(names.keys() - set(present))
    # FreeSurfer's one table serves all its segmentations.
    serves_many = zero == "Unknown" and len(names) > 2 * len(present)
    # A small region may vanish from a coarse image, but a finer atlas's numbers run on.
    suspect = max(present) + 1 in names or len(absent) > _MOST_ABSENT * len(names)
    if suspect and not serves_many and not names_image(labels, image):
        warnings.append(
            f"{len(absent):,} of the {len(names):,} regions in {labels.path} "
            f"({len(absent) / len(names):.0%}) are not in {image} "
            f"({listing((names[number] for number in absent), 3)}), {_DOUBT}"
        )
    return names | {number: f"Region {number}" for number in unnamed}, warnings


def _require_sound(labels: LabelFile, numbers: Sequence[int]) -> None:
    if faults := [labels.faults[number] for number in numbers if number in labels.faults]:
        others = f" {len(faults) - 1} more are at fault too." if len(faults) > 1 else ""
        raise InputError(faults[0] + others)


def _in_order(labels: LabelFile, present: Sequence[int], image: str) -> dict[int, str]:
    """A list has no numbers to vouch for it, so its length must fit exactly."""
    places = list(labels.names)[1:] if is_background(labels.names[1]) else list(labels.names)
    _require_sound(labels, places)
    names = [labels.names[place] for place in places]
    if len(names) == len(present):
        return dict(zip(present, names, strict=True))
    if len(names) == max(present) and min(present) > 0:
        return dict(enumerate(names, 1))
    raise InputError(
        f"{labels.path} lists {count(len(names), 'name')} without numbers, but {image} has "
        f"{count(len(present), 'region')}, numbered up to {max(present)}. Give this image's "
        "labels, or a number before each name."
    )


def _require_unshifted(labels: LabelFile, present: Sequence[int], image: str) -> None:
    numbers = {n for n, name in labels.names.items() if n or not is_background(name)}
    first = min(numbers, default=0)
    if (step := present[0] - first) and {number - step for number in present} <= numbers:
        change = f"add {step} to" if step > 0 else f"subtract {-step} from"
        raise InputError(
            f"{labels.path} counts from {first}, and {image} from {present[0]}, so every name "
            f"would be shifted. If '{labels.names[first]}' is region {present[0]}, {change} each "
            "number in the labels."
        )


def named_side(name: str) -> tuple[str, str]:
    """The side that a name states, as "L", "R" or "", and the name without it."""
    words = list(_WORD.finditer(name))
    letters = [word for word in words if word[0] in ("L", "R", "l", "r")]
    for stating in (
        [word for word in words if word[0].lower() in _SIDE_WORDS],
        [word for word in letters if word in (words[0], words[-1])],
        [word for word in letters if word[0].isupper()],
    ):
        if sides := {word[0][0].upper() for word in stating}:
            rest = name
            for word in reversed(stating):
                before, after = rest[: word.start()], rest[word.end() :]
                rest = before.rstrip(_JOINTS) + after if before else after.lstrip(_JOINTS)
            rest = rest.replace("()", "").strip()
            return (sides.pop(), rest) if len(sides) == 1 and rest else ("", name)
    return "", name


def side_warnings(atlas: str, names: Mapping[int, str], sides: Mapping[int, str]) -> list[str]:
    """`sides` are where the regions lie."""
    stated = {code: side for code in sides if (side := named_side(names[code])[0])}
    wrong = [code for code, side in stated.items() if sides[code] not in ("", side)]
    if not wrong:
        return []
    where = {"L": "left", "R": "right"}
    examples = listing((f"'{names[code]}' on the {where[sides[code]]}" for code in wrong), 3)
    return [
        f"In the atlas {atlas}, {len(wrong)} of the {count(len(stated), 'region')} with a side in "
        f"the name lie on the other side ({examples}), {_DOUBT}"
    ]


def mirror_warnings(
    atlas: str, names: Mapping[int, str], centres: Mapping[int, Floats]
) -> list[str]:
    """A region and its namesake in the other hemisphere are about as far forward, and as high."""
    namesakes: dict[str, dict[str, Floats]] = defaultdict(dict)
    for code, centre in centres.items():
        side, rest = named_side(names[code])
        namesakes[rest][side] = centre[1:]
    pairs = {name: pair for name, pair in namesakes.items() if {"L", "R"} <= pair.keys()}
    if len(pairs) < 3:
        return []
    left, right = (np.array([pair[side] for pair in pairs.values()]) for side in "LR")
    apart = np.linalg.norm(left - right, axis=1)
    # Names dealt at random would lie about 1.4 times this far apart.
    spread = np.sqrt(left.var(axis=0).sum())
    if np.median(apart) <= max(0.7 * spread, 5):
        return []
    return [
        f"In the atlas {atlas}, most left regions do not lie opposite the right ones of the same "
        f"name ('{list(pairs)[apart.argmax()]}' is {apart.max():.0f} mm off), {_DOUBT}"
    ]
