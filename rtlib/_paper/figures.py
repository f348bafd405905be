"""The paper's method figures, from one sample: 500 values, 100 of them with mean 5."""

from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes

import rtlib
from rtlib._plotting.style import STYLE, drawn, log_scale, new_figure, png
from rtlib._stats.rt.criterion import Criterion

_N, _SIGNAL, _WIDTH = 500, 100, 200
_SHOWN_K = (0, 100, 200)


@rc_context(STYLE)
def draw_method_figures(seed: int) -> tuple[dict[str, bytes], list[dict[str, Any]]]:
    """The figures, and the values that the paper quotes from its own sample of this kind."""
    noise = np.random.default_rng(seed).normal(size=_N)
    y = noise + 5 * (np.arange(_N) < _SIGNAL)
    fixed = rtlib.random_threshold(y, "fixed", _WIDTH, "standard")
    varying = rtlib.random_threshold(y, "varying", _WIDTH, "standard")
    unknown = rtlib.random_threshold(y, "fixed", _WIDTH, "gaussian")
    null = rtlib.random_threshold(noise, null="standard")

    panels = {
        name: _panels(count)
        for name, count in [("test", 2), ("fixed", 3), ("varying", 3), ("eta", 2), ("sigma", 2)]
    }
    for axes, result, name in zip(
        panels["test"], (null, varying), ("Noise", "Signal"), strict=True
    ):
        _sums(axes, result.criterion, 0, f"{name}: D = {result.fit['D']:.2f}")
    for name, result, eta_axes in zip(
        ("fixed", "varying"), (fixed, varying), panels["eta"], strict=True
    ):
        for axes, k in zip(panels[name], _SHOWN_K, strict=True):
            _sums(axes, result.criterion, k, f"k = {k}: η = {result.criterion.eta(k):.2f}")
        _by_k(eta_axes, result, "eta", f"η, {name} window")
    _by_k(panels["sigma"][0], unknown, "eta", "η, unknown variance")
    _by_k(panels["sigma"][1], unknown, "sigma", "σ")

    quoted = [("D, noise alone", null.fit["D"], 0.55), ("D, with signal", varying.fit["D"], 23.44)]
    for name, result, printed in [
        ("fixed", fixed, (14.67, 0.11, 0.71)),
        ("varying", varying, (21.98, 0.28, 0.69)),
    ]:
        quoted += [
            (f"η at k = {k}, {name} window", result.criterion.eta(k), value)
            for k, value in zip(_SHOWN_K, printed, strict=True)
        ]
        quoted.append((f"Chosen k, {name} window", result.k, 99))
    quoted += [("Chosen k, unknown variance", unknown.k, 95), ("σ² there", unknown.sigma**2, 1.05)]
    images = {name: png(drawn(row[0].figure)) for name, row in panels.items()}
    return images, [dict(zip(("name", "ours", "printed"), row, strict=True)) for row in quoted]


def _panels(count: int) -> list[Any]:
    margins = {"left": 0.07, "right": 0.98, "bottom": 0.18, "top": 0.88, "wspace": 0.25}
    return list(new_figure(8.6, 2.5).subplots(1, count, gridspec_kw=margins))


def _sums(axes: Axes, criterion: Criterion, k: int, heading: str) -> None:
    sums, expected, _ = criterion.partial_sums(k)
    j = np.arange(1, len(sums) + 1)
    axes.plot(j, sums, color="#0072b2", label="T")
    axes.plot(j, expected, "--", color="#d55e00", label="Q")
    axes.set(title=heading, xlabel="j")
    axes.legend()


def _by_k(axes: Axes, result: rtlib.RandomThreshold, quantity: str, heading: str) -> None:
    evaluate = getattr(result.criterion, quantity)
    axes.plot([evaluate(k) for k in range(_N - _WIDTH + 1)], color="#0072b2")
    axes.plot(result.k, evaluate(result.k), "o", color="#d55e00")
    axes.set(title=f"{heading}: k = {result.k} is chosen", xlabel="k")
    if quantity == "eta":
        log_scale(axes)
