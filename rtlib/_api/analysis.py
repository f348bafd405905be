"""What `analyse` returns: images and tables."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from rtlib._errors import suggest

if TYPE_CHECKING:
    from pandas import DataFrame

    from rtlib._analysis.contrast import ContrastAnalysis
    from rtlib._analysis.thresholds import MethodResult
    from rtlib._report.overview import Overview


class Run(Protocol):
    """A finished call of `analyse`. `mesh` is nilearn's, if it was given surface images."""

    @property
    def analysis(self) -> "ContrastAnalysis": ...

    @property
    def mesh(self) -> Any: ...

    def save(self, root: str) -> str: ...


def _image(run: Run, values: np.ndarray | None, intent: str, df: Any = None, fill: int = 0) -> Any:
    """In the kind of the input: one image, a nilearn surface image, or one for each side."""
    from rtlib._geometry.surface import SIDE_NAMES

    if values is None:
        return None
    images = run.analysis.maps.domain.images(values, intent, df, fill)
    names = [SIDE_NAMES[side] for side in run.analysis.study.geometry.hemispheres]
    sides = dict(zip(names, images, strict=False))
    if run.mesh is not None:
        from nilearn.surface import SurfaceImage

        data = {side: np.squeeze([a.data for a in gii.darrays]).T for side, gii in sides.items()}
        return SurfaceImage(run.mesh, data)
    return sides if len(images) > 1 else images[0]


def _fitted(kind: str) -> "cached_property[Any]":
    def image(analysis: "Analysis") -> Any:
        from rtlib._analysis.fit import fit_maps

        found = fit_maps(analysis._run.analysis.maps.fit).get(kind)
        return found and _image(analysis._run, *found)

    return cached_property(image)


def _frame(run: Run, kind: type, records: Sequence[Any]) -> "DataFrame":
    import pandas as pd

    from rtlib._analysis.clusters import table_columns

    columns = table_columns(kind, run.analysis.study)
    rows = [[getattr(record, column) for column in columns] for record in records]
    # An empty table, or a column with nothing in it, would otherwise hold objects.
    numeric: dict[Any, Any] = {int: int, float: float, float | None: float, int | None: "Int64"}
    types = {field.name: field.type for field in fields(kind) if field.name in columns}
    return pd.DataFrame(rows, columns=columns).astype(
        {name: numeric[hint] for name, hint in types.items() if hint in numeric}
    )


class MethodAnalysis:
    """One method's result, as `analysis[name]` gives it.

    Attributes
    ----------
    image : image
        z where selected, and 0 elsewhere.
    labels : image
        Each cluster's number.
    corrected_p : image or None
        From the permutation methods.
    clusters, peaks : DataFrame
        With the columns of the workflow's tables.
    cores : DataFrame or None
        From rtCluster.
    status, reason : str
    """

    def __init__(self, run: Run, result: "MethodResult") -> None:
        self._run, self._result = run, result
        self.status: str = result.threshold.status
        self.reason = result.threshold.reason

    @cached_property
    def image(self) -> Any:
        z = np.where(self._result.selected, self._run.analysis.maps.z, 0)
        return _image(self._run, z, "z score")

    @cached_property
    def labels(self) -> Any:
        return _image(self._run, self._result.clusters.numbers, "label")

    @cached_property
    def corrected_p(self) -> Any:
        p = self._result.threshold.corrected_p if self._result.method.corrects_p else None
        return _image(self._run, p, "p value", fill=1)

    @cached_property
    def clusters(self) -> "DataFrame":
        from rtlib._analysis.clusters import Cluster

        return _frame(self._run, Cluster, self._result.clusters.rows)

    @cached_property
    def peaks(self) -> "DataFrame":
        from rtlib._analysis.clusters import Peak

        return _frame(self._run, Peak, self._result.clusters.peaks)

    @cached_property
    def cores(self) -> "DataFrame | None":
        from rtlib._analysis.cores import CoreRow

        cores = self._result.cores
        return None if cores is None else _frame(self._run, CoreRow, cores)

    def __repr__(self) -> str:
        found = (
            f"{self._result.n_selected:,} selected in {len(self._result.clusters.rows)} clusters"
        )
        return f"<{self._result.method.name}: {self.status}, {found}>"


class Analysis(Mapping[str, MethodAnalysis]):
    """The result of `analyse`: each method's result by its name, and the maps that they share.

    Images are of the input's kind. For a pair of GIFTI or FreeSurfer files, each is a dict with
    "left" and "right".

    Attributes
    ----------
    z, mask : image
    effect, t, f, between_variance : image or None
        None where the model has none.
    thresholds : DataFrame
        A row for each method, as in `thresholds.tsv`.
    audit : DataFrame or None
    warnings : tuple of str
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        results = run.analysis.findings.results
        self._methods = {result.method.name: MethodAnalysis(run, result) for result in results}

    def __getitem__(self, method: str) -> MethodAnalysis:
        if method not in self._methods:
            raise KeyError(f"{method} was not run. {suggest(method, self._methods)}")
        return self._methods[method]

    def __iter__(self) -> Iterator[str]:
        return iter(self._methods)

    def __len__(self) -> int:
        return len(self._methods)

    @cached_property
    def z(self) -> Any:
        return _image(self._run, self._run.analysis.maps.z, "z score")

    @cached_property
    def mask(self) -> Any:
        return _image(self._run, np.ones(len(self._run.analysis.maps.z), dtype=bool), "none")

    effect, t, f = _fitted("effect"), _fitted("t"), _fitted("f")
    between_variance = _fitted("between_variance")

    @cached_property
    def _overview(self) -> "Overview":
        from rtlib._report.summary import overview

        return overview(self._run.analysis, thumbnail="")

    @cached_property
    def thresholds(self) -> "DataFrame":
        import pandas as pd

        from rtlib._results.summary import THRESHOLD_COLUMNS

        frame = pd.DataFrame(map(vars, self._overview.methods))[list(THRESHOLD_COLUMNS)]
        return frame.astype({"threshold_positive": float, "threshold_negative": float})

    @cached_property
    def audit(self) -> "DataFrame | None":
        import pandas as pd

        audits = self._run.analysis.audits
        return pd.DataFrame(vars(audit.summary) for audit in audits) if audits else None

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._overview.doubts

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the files that the workflow would, the report among them.

        Parameters
        ----------
        folder : path
            Analyses of different names can share one. Inputs that were only in memory are kept
            in its `sourcedata`, so that its `provenance.json` repeats the analysis.

        Returns
        -------
        Path
            The report.
        """
        return Path(self._run.save(os.path.expanduser(folder)))

    def __repr__(self) -> str:
        overview = self._overview
        table = self.thresholds.drop(columns="contrast").to_string(index=False, na_rep="–")
        heading = f"{overview.name}: {', '.join(overview.facts)}"
        doubts = [f"WARNING: {text}" for text in overview.doubts]
        return "\n".join([heading, overview.finding.text, table, *doubts])

    def _repr_html_(self) -> str:
        from rtlib._api.notebook import summary_html

        lead = self[self._run.analysis.findings.lead.method.name]
        return summary_html(self._overview, lead.clusters, self.thresholds)


def finished_run(analysis: Analysis) -> Any:
    """For a conjunction. It is no attribute, since it is not for users."""
    return analysis._run
