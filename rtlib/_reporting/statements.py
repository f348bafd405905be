"""What the caption and the table's note both say. It is all from the record of the run."""

from rtlib._methods import METHODS
from rtlib._results.record import Record
from rtlib._words import count, number

_LEVELS = {"q": "q = {:g}", "alpha": "α = {:g}", "p": "p < {:g}"}
_TAILS = {"both": "two-sided", "positive": "positive tail", "negative": "negative tail"}


def test_statement(record: Record) -> str:
    about = record.about
    design, sample = about.get("design"), about.get("sample")
    if design is None and record.map("t" if about["stat"] == "t" else "f"):
        # Releases before 1.2 saved no words for the design.
        design, sample = f"{about['stat']} test", count(len(about["subjects"]), "subject")
    design = design or ("conjunction" if "conjunction" in about else f"{about['stat']} map")
    # A symbol keeps its case.
    text = design if design[1] == " " else design[0].upper() + design[1:]
    text += f", {sample}." if sample and " subjects)" not in text else "."
    text += f" Positive means {about['positive']}." if about.get("positive") else ""
    return "Simulated data. " * record.sidecar(record.lead)["simulated"] + text


def method_statement(record: Record, method: str) -> str:
    """Only a guarantee that the run itself recorded is repeated."""
    sidecar = record.sidecar(method)
    details = ", ".join(_details(record, method))
    sentences = [f"Method: {sidecar.get('title') or METHODS[method].title} ({details})."]
    if sidecar["status"] != "fallback":
        sentences.append(sidecar["reason"])
    if sidecar["n_clusters"] or sidecar.get("void"):
        sentences.append(sidecar.get("guarantee", ""))
    return " ".join(filter(None, sentences))


def _details(record: Record, method: str) -> list[str]:
    sidecar = record.sidecar(method)
    settings, fit = sidecar["settings"], sidecar["fit"]
    details = [] if record.about["stat"] == "F" else [_TAILS[settings["tail"]]]
    details += [text.format(settings[key]) for key, text in _LEVELS.items() if key in settings]
    if "cluster_p" in settings:
        details.append(f"clusters formed at p < {settings['cluster_p']:g}")
    elif sidecar["n_clusters"]:
        high, low = sidecar["threshold_positive"], sidecar["threshold_negative"]
        if high is not None and low == -high:
            details.append(f"|z| ≥ {number(high)}")
        else:
            cuts = (("≥", high), ("≤", low))
            details += [f"z {sign} {number(cut)}" for sign, cut in cuts if cut is not None]
    if "relabelling" in fit:
        details.append(f"{fit['permutations']:,} {fit['relabelling']}")
    noun = record.domain.geometry.noun
    if (least := sidecar["clusters"]["min_voxels"]) > 1:
        details.append(f"clusters of at least {count(least, noun)}")
    return [*details, f"{count(len(record.domain), noun)} tested"]


def coordinates_statement(record: Record) -> str:
    space = record.domain.space
    if space in ("MNI", "Talairach"):
        return f"Coordinates are in mm, in {space} space."
    if len(record.domain.geometry.shape) == 3:
        return "Coordinates are in mm, in the images' own space."
    return f"Coordinates are in mm, on the {'' if space == 'surface' else space + ' '}mesh."
