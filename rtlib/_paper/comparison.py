"""Our values beside those that Keller and Lavielle print."""

from typing import Any

from rtlib._plotting.inline import inline
from rtlib._reporting.pages import render

Row = dict[str, Any]
COLUMNS = ("table", "cell", "method", "runs", "ours", "se", "printed", "difference", "differs")
TOLERANCE = 0.06

# The cells of each table row by row, as `experiments` yields them.
_PRINTED = {
    ("table1", "FDR 0.01"): (1.88, 1.85, 1.36, 2.4, 1.66, 1.14, 2.7, 1.37, 1.09),
    ("table1", "FDR 0.05"): (1.6, 1.08, 1.12, 1.59, 1.04, 1.61, 1.42, 1.21, 2.91),
    ("table1", "FDR 0.1"): (1.31, 1.06, 1.65, 1.19, 1.33, 3.0, 1.07, 2.01, 6.02),
    ("table1", "fixed RT"): (1.31, 1.15, 1.11, 1.3, 1.14, 1.14, 1.27, 1.13, 1.16),
    ("table1", "varying RT"): (1.24, 1.13, 1.1, 1.25, 1.12, 1.14, 1.23, 1.12, 1.17),
    ("table2", "mixture"): (1.03, 1.03, 1.08, 1.06, 1.03, 1.04, 1.11, 1.06, 1.04),
    ("table2", "fixed RT"): (1.03, 1.06, 1.02, 1.32, 1.13, 1.05, 1.6, 1.19, 1.08),
    ("table2", "varying RT"): (1.03, 1.06, 1.03, 1.3, 1.12, 1.05, 1.55, 1.18, 1.08),
    ("bimodal", "mixture"): (4.01,),
    ("bimodal", "fixed RT"): (2.03,),
    ("bimodal", "varying RT"): (1.89,),
    ("calibration", "known variance"): (0.05,) * 4,
    ("calibration", "unknown variance"): (0.05,) * 4,
}


def compare(rows: list[Row]) -> list[Row]:
    printed = {key: iter(values) for key, values in _PRINTED.items()}
    compared = []
    for row in rows:
        value = next(printed[row["table"], row["method"]])
        difference = row["ours"] - value
        allowed = 0.015 if row["table"] == "calibration" else TOLERANCE
        differs = abs(difference) > allowed
        compared.append(row | {"printed": value, "difference": difference, "differs": differs})
    return compared


def paper_html(rows: list[Row], images: dict[str, bytes], values: list[Row], seed: int) -> str:
    tables: dict[str, dict[str, list[Row]]] = {}
    for row in rows:
        tables.setdefault(row["table"], {}).setdefault(row["cell"], []).append(row)
    return render(
        "paper.html",
        tables=tables,
        disagreements=[row | {"why": _explain(row)} for row in rows if row["differs"]],
        figures={name: inline(content) for name, content in images.items()},
        values=values,
        runs=rows[0]["runs"],
        seed=seed,
        tolerance=TOLERANCE,
    )


def _explain(row: Row) -> str:
    # The printed value is a mean of 100 runs too, so it has a standard error of its own.
    errors = abs(row["difference"]) / (row["se"] * (1 + row["runs"] / 100) ** 0.5 or 1e-9)
    size = f"That is {errors:.1f} standard errors of the difference. "
    if row["cell"] == "α = 7, β = 3":
        return size + (
            "The oracle makes only about 16 errors here, so one error more in the paper's oracle "
            "would lower every ratio in this cell by 6%. Ours is the exact minimum."
        )
    if row["cell"] == "μ = 1, σ = 1" and row["method"] == "mixture":
        return size + (
            "The two classes can hardly be told apart here. Run to convergence, EM sometimes "
            "gives the effect class much of the noise, and those runs raise the mean. The paper "
            "states no stopping rule."
        )
    if errors < 3:
        return size + "Sampling error can account for it."
    if row["method"] == "mixture":
        return size + (
            "The paper gives no stopping rule for EM, and its initialisation has misprints. "
            "Ours runs to convergence from the corrected start, so the fits can differ."
        )
    return size + "We have no explanation for it."
