"""`rtlib.load`."""

import os
from collections.abc import Iterator, Mapping

from rtlib._api.analysis import Analysis
from rtlib._errors import InputError


class Results(Mapping[str, Analysis]):
    """A folder's contrasts by name. Labels serve as keys too. Each is read on first use."""

    def __init__(self, root: str) -> None:
        from rtlib._results.loading import ResultsFolder

        self._folder = ResultsFolder(root)
        self._read: dict[str, Analysis] = {}

    def __getitem__(self, name: str) -> Analysis:
        try:
            label = self._folder.label(name)
        except InputError as error:
            raise KeyError(str(error)) from None
        if label not in self._read:
            self._read[label] = Analysis(self._folder.result(label))
        return self._read[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self._folder.names.values())

    def __len__(self) -> int:
        return len(self._folder.names)

    def __repr__(self) -> str:
        return f"<Results in {self._folder.root}: {', '.join(map(repr, self))}>"


def load(folder: str | os.PathLike[str]) -> Results:
    """Open saved results, of this release or an earlier one. Nothing is computed or written.

    Parameters
    ----------
    folder : path
        From `rtlib run`, `rtlib threshold` or `Analysis.save`. The input maps are not needed.

    Returns
    -------
    Mapping
        An `Analysis` for each contrast, by its name or its label. What the release that wrote the
        folder did not save is None.

    Raises
    ------
    InputError
        If it is no results folder, or its run did not finish.

    Examples
    --------
    >>> analysis = load("results")["faces"]  # doctest: +SKIP
    >>> analysis["rtCluster"].plot(slices={"z": [-18, 0, 20]}).savefig("a.pdf")  # doctest: +SKIP
    """
    return Results(os.path.expanduser(folder))
