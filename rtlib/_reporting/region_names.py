"""The bundled atlases' codes in the words of a paper. A user's atlas keeps its names."""

from rtlib._study.space.label_checks import named_side

_AAL = {
    "Precentral": "precentral gyrus",
    "Frontal_Sup": "superior frontal gyrus",
    "Frontal_Sup_Orb": "orbital superior frontal gyrus",
    "Frontal_Mid": "middle frontal gyrus",
    "Frontal_Mid_Orb": "orbital middle frontal gyrus",
    "Frontal_Inf_Oper": "opercular inferior frontal gyrus",
    "Frontal_Inf_Tri": "triangular inferior frontal gyrus",
    "Frontal_Inf_Orb": "orbital inferior frontal gyrus",
    "Rolandic_Oper": "Rolandic operculum",
    "Supp_Motor_Area": "supplementary motor area",
    "Olfactory": "olfactory cortex",
    "Frontal_Sup_Medial": "medial superior frontal gyrus",
    "Frontal_Med_Orb": "medial orbitofrontal cortex",
    "Rectus": "gyrus rectus",
    "Cingulum_Ant": "anterior cingulate gyrus",
    "Cingulum_Mid": "middle cingulate gyrus",
    "Cingulum_Post": "posterior cingulate gyrus",
    "ParaHippocampal": "parahippocampal gyrus",
    "Calcarine": "calcarine cortex",
    "Lingual": "lingual gyrus",
    "Occipital_Sup": "superior occipital gyrus",
    "Occipital_Mid": "middle occipital gyrus",
    "Occipital_Inf": "inferior occipital gyrus",
    "Fusiform": "fusiform gyrus",
    "Postcentral": "postcentral gyrus",
    "Parietal_Sup": "superior parietal lobule",
    "Parietal_Inf": "inferior parietal lobule",
    "SupraMarginal": "supramarginal gyrus",
    "Angular": "angular gyrus",
    "Paracentral_Lobule": "paracentral lobule",
    "Caudate": "caudate nucleus",
    "Heschl": "Heschl's gyrus",
    "Temporal_Sup": "superior temporal gyrus",
    "Temporal_Pole_Sup": "superior temporal pole",
    "Temporal_Mid": "middle temporal gyrus",
    "Temporal_Pole_Mid": "middle temporal pole",
    "Temporal_Inf": "inferior temporal gyrus",
    "Cerebelum_Crus1": "cerebellar crus I",
    "Cerebelum_Crus2": "cerebellar crus II",
}
_LOBULES = {
    **{"1_2": "I/II", "3": "III", "4_5": "IV/V", "6": "VI", "7": "VII", "7b": "VIIb"},
    **{"8": "VIII", "9": "IX", "10": "X"},
}
_AAL |= {f"Cerebelum_{code}": f"cerebellar lobule {name}" for code, name in _LOBULES.items()}
_AAL |= {f"Vermis_{code}": f"vermis, lobule {name}" for code, name in _LOBULES.items()}
_DESIKAN = {
    "bankssts": "banks of the superior temporal sulcus",
    "caudalanteriorcingulate": "caudal anterior cingulate cortex",
    "caudalmiddlefrontal": "caudal middle frontal gyrus",
    "entorhinal": "entorhinal cortex",
    "fusiform": "fusiform gyrus",
    "inferiorparietal": "inferior parietal cortex",
    "inferiortemporal": "inferior temporal gyrus",
    "isthmuscingulate": "isthmus of the cingulate cortex",
    "lateraloccipital": "lateral occipital cortex",
    "lateralorbitofrontal": "lateral orbitofrontal cortex",
    "lingual": "lingual gyrus",
    "medialorbitofrontal": "medial orbitofrontal cortex",
    "middletemporal": "middle temporal gyrus",
    "parahippocampal": "parahippocampal gyrus",
    "paracentral": "paracentral lobule",
    "parsopercularis": "pars opercularis",
    "parsorbitalis": "pars orbitalis",
    "parstriangularis": "pars triangularis",
    "pericalcarine": "pericalcarine cortex",
    "postcentral": "postcentral gyrus",
    "posteriorcingulate": "posterior cingulate cortex",
    "precentral": "precentral gyrus",
    "rostralanteriorcingulate": "rostral anterior cingulate cortex",
    "rostralmiddlefrontal": "rostral middle frontal gyrus",
    "superiorfrontal": "superior frontal gyrus",
    "superiorparietal": "superior parietal cortex",
    "superiortemporal": "superior temporal gyrus",
    "supramarginal": "supramarginal gyrus",
    "frontalpole": "frontal pole",
    "temporalpole": "temporal pole",
    "transversetemporal": "transverse temporal cortex",
}
# Papers call the HCP's areas by their codes.
_WORDS = {"AAL": _AAL, "Desikan-Killiany": _DESIKAN, "HCP-MMP1.0": {}}
_SIDES = {"L": "left", "R": "right"}


def split_side(label: str, atlas: str | None) -> tuple[str, str]:
    """The region as it stands within a sentence, such as "precuneus", and "L", "R" or ""."""
    side, name = named_side(label)
    if atlas not in _WORDS:
        return name, side
    if atlas == "HCP-MMP1.0" and label[:2] in ("L_", "R_"):
        return f"area {name}", side
    return _WORDS[atlas].get(name, name.lower()), side


def region_words(label: str, atlas: str | None) -> str:
    """Within a sentence: "right precuneus", or "near right precuneus"."""
    if atlas not in _WORDS:
        return label
    name, side = split_side(label.removeprefix("near "), atlas)
    near = "near" if label.startswith("near ") else ""
    return " ".join(filter(None, [near, _SIDES.get(side), name]))


def in_region(label: str, atlas: str | None) -> str:
    """After a verb: "in right precuneus", or "near right precuneus"."""
    words = region_words(label, atlas)
    return words if words.startswith("near ") else f"in {words}"


def plain_name(label: str, atlas: str | None) -> str:
    """In a table: "Right precuneus"."""
    words = region_words(label, atlas)
    return words[:1].upper() + words[1:] if atlas in _WORDS else words
