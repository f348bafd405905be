"""What `analyse` and `load` return: images and tables."""

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Protocol

import numpy as np

from rtlib._errors import InputError, suggest

if TYPE_CHECKING:
    from pandas import DataFrame

    from rtlib._plotting.journal_figure import JournalFigure
    from rtlib._results.record import Result


class Run(Protocol):
    """A finished call of `analyse`. `mesh` is nilearn's, if it was given surface images."""

    @property
    def mesh(self) -> Any: ...
    def save(self, root: str) -> str: ...


class _Outputs:
    """A result's maps and tables: those of one method or, with none, those that all share."""

    def __init__(self, result: "Result", mesh: Any, method: str = "") -> None:
        self._result, self._mesh, self._method = result, mesh, method

    def _image(self, values: np.ndarray, intent: str, df: Any = None) -> Any:
        """In the kind of the input: one image, a nilearn surface image, or one for each side."""
        from rtlib._geometry.structure import SIDE_NAMES

        geometry = self._result.domain.geometry
        images = geometry.images(values, self._result.domain.space, intent, df)
        sides = dict(zip([SIDE_NAMES[side] for side in geometry.hemispheres], images, strict=False))
        if self._mesh is not None:
            from nilearn.surface import SurfaceImage

            data = {
                side: np.squeeze([array.data for array in gifti.darrays]).T
                for side, gifti in sides.items()
            }
            return SurfaceImage(self._mesh, data)
        return sides if len(images) > 1 else images[0]


def _map(kind: str) -> "cached_property[Any]":
    def image(outputs: _Outputs) -> Any:
        if (found := outputs._result.map(kind, outputs._method)) is None:
            return None
        return outputs._image(found.spread(outputs._result.domain), found.intent, found.df)

    return cached_property(image)


def _table(kind: str) -> "cached_property[Any]":
    def frame(outputs: _Outputs) -> "DataFrame | None":
        import pandas as pd

        from rtlib._results.columns import column

        if (table := outputs._result.table(kind, outputs._method)) is None:
            return None
        # An empty table, or a column with nothing in it, would otherwise hold objects.
        types: dict[str, Any] = {}
        for place, name in enumerate(table.columns):
            if (one := column(kind, name)).type in (int, float):
                gaps = one.optional or any(row[place] is None for row in table.rows)
                types[name] = "Int64" if one.type is int and gaps else one.type
        return pd.DataFrame(list(table.rows), columns=list(table.columns)).astype(types)

    return cached_property(frame)


class MethodAnalysis(_Outputs):
    """One method's result, as `analysis[name]` gives it.

    Attributes
    ----------
    image : image
        z where selected, and 0 elsewhere.
    labels : image
        Each cluster's number.
    corrected_p : image or None
        From the methods that give a map of it.
    clusters, peaks : DataFrame
        With the columns of the workflow's tables.
    cores, regions : DataFrame or None
        From rtCluster.
    status, reason : str
    """

    image, labels, corrected_p = _map("thresholded"), _map("dseg"), _map("corrected_p")
    clusters, peaks = _table("clusters"), _table("peaks")
    cores, regions = _table("cores"), _table("regions")

    def __init__(self, result: "Result", mesh: Any, method: str) -> None:
        super().__init__(result, mesh, method)
        self.status: str = result.method(method).status
        self.reason: str = result.method(method).reason

    def plot(
        self,
        slices: Mapping[str, float | Sequence[float]] | None = None,
        *,
        width: float = 170,
        background: str | os.PathLike[str] | None = None,
        mesh: str | os.PathLike[str] | None = None,
        show: Literal["clusters", "regions"] = "clusters",
    ) -> "JournalFigure":
        """The figure for a paper: what is selected, outlined, over the rest of the z map.

        Parameters
        ----------
        slices : dict, optional
            Positions in mm by axis, such as ``{"z": [-18, 0, 20], "x": 40}``. By default, axial
            slices through the largest clusters' peaks. The cortex has fixed views.
        width : float
            In mm. Journals' columns are about 85 and 170 wide.
        background : path, "mni" or "none", optional
            In place of the analysis's own.
        mesh : path, optional
            Where a mesh of your own is now, if it has moved. `{hemi}` names a pair.
        show : {"clusters", "regions"}
            The selection, of which rtCluster's cores alone are outlined, or its significant
            regions, each in the colour of its mean d.

        Returns
        -------
        matplotlib.figure.Figure
            With a `caption`. Its `savefig` keeps text as text.
        """
        from rtlib._reporting.manuscript import captioned_figure

        paths = [os.fspath(path) if path else None for path in (background, mesh)]
        return captioned_figure(self._result, self._method, slices, width, paths[0], paths[1], show)

    def table(self, rows: Literal["clusters", "regions", "rois"] = "clusters") -> "DataFrame":
        """The table for a paper, rounded, with its title and its note in `attrs`.

        Parameters
        ----------
        rows : {"clusters", "regions", "rois"}
            Each cluster with the regions or peaks in it, rtCluster's significant regions alone,
            or the regions of interest.
        """
        import pandas as pd

        from rtlib._reporting.manuscript import journal_table

        table = journal_table(self._result, self._method, rows)
        frame = pd.DataFrame({column.title: column.values() for column in table.columns})
        frame.attrs = {"title": table.title, "note": table.note}
        return frame

    def __repr__(self) -> str:
        from rtlib._reporting.manuscript import journal_table
        from rtlib._reporting.markup import as_text

        method = self._result.method(self._method)
        found = f"{method.n_selected:,} selected in {method.n_clusters} clusters"
        table = as_text(journal_table(self._result, self._method, "clusters"))
        return f"<{self._method}: {self.status}, {found}>\n{table}".rstrip()

    def _repr_html_(self) -> str:
        from rtlib._reporting.notebook import table_html

        return table_html(self._result, self._method)


class Analysis(_Outputs, Mapping[str, MethodAnalysis]):
    """A contrast's results: each method's by its name, and the maps and tables that they share.

    Images are of the input's kind. For a pair of GIFTI or FreeSurfer files, each is a dict with
    "left" and "right".

    Attributes
    ----------
    z, mask : image
    effect, t, f, between_variance, d, d_corrected : image or None
        None where the model has none.
    thresholds : DataFrame
        A row for each method, as in `thresholds.tsv`.
    audit, rois : DataFrame or None
    conjunction : DataFrame or None
        Of a conjunction, the test of each ROI and region.
    estimates : DataFrame or None
        The cells' means or the groups' slopes in each ROI, large cluster and region.
    atlas_regions : DataFrame or None
        From rtCluster: every region's mean effect and verdict, significant or not.
    warnings : tuple of str
        None in the results of releases before 1.2, whose report has them.
    """

    z, effect, t, f = _map("z"), _map("effect"), _map("t"), _map("f")
    between_variance, d, d_corrected = _map("between_variance"), _map("d"), _map("d_corrected")
    thresholds, audit, rois = _table("thresholds"), _table("audit"), _table("rois")
    atlas_regions, estimates = _table("atlas_regions"), _table("estimates")
    conjunction = _table("conjunction")

    def __init__(self, result: "Result", run: Run | None = None) -> None:
        super().__init__(result, run.mesh if run else None)
        self._run = run
        self._methods = {
            name: MethodAnalysis(self._result, self._mesh, name) for name in self._result.methods
        }

    def __getitem__(self, method: str) -> MethodAnalysis:
        if method not in self._methods:
            raise KeyError(f"{method} was not run. {suggest(method, self._methods)}")
        return self._methods[method]

    def __iter__(self) -> Iterator[str]:
        return iter(self._methods)

    def __len__(self) -> int:
        return len(self._methods)

    @cached_property
    def mask(self) -> Any:
        return self._image(self._result.domain.mask, "none")

    @property
    def warnings(self) -> Any:
        return self._result.warnings

    def plot_effect(self, place: str | int, *, width: float = 85) -> "JournalFigure":
        """The figure for a paper of the effect that was tested, in the subjects' own values.

        It shows the cells' means for factors, each group's line for a slope, and trajectories for
        visits. `estimates` has its numbers.

        Parameters
        ----------
        place : str or int
            The name of an ROI or of a region of the atlas, or the number of one of the first
            method's 20 largest clusters.
        width : float
            In mm.

        Returns
        -------
        matplotlib.figure.Figure
            With a `caption`, which says if the test itself selected the voxels.
        """
        from rtlib._reporting.effect_figure import effect_figure

        return effect_figure(self._result, place, width)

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
        if self._run is None:
            raise InputError(
                "These results were loaded, so they are saved already. Copy the folder."
            )
        return Path(self._run.save(os.path.expanduser(folder)))

    def __repr__(self) -> str:
        from rtlib._reporting.notebook import summary_text

        return summary_text(self._result, self.thresholds)

    def _repr_html_(self) -> str:
        from rtlib._reporting.notebook import summary_html

        return summary_html(self._result, self.thresholds)


def finished_run(analysis: Analysis) -> Any:
    """For a conjunction, and None if it was loaded. It is no attribute: it is not for users."""
    return analysis._run
