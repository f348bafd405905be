"""Several contrasts' results by name: what `load` and `analyse_all` return."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from rtlib._api.analysis import Analysis
from rtlib._errors import InputError, suggest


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


class Analyses(Mapping[str, Analysis]):
    """The contrasts of one entry by name. Labels serve as keys too."""

    def __init__(self, by_label: Mapping[str, Analysis], names: Mapping[str, str]) -> None:
        self._by_label = by_label
        self._by_name = {name: by_label[label] for label, name in names.items()}

    def __getitem__(self, name: str) -> Analysis:
        found = {**self._by_label, **self._by_name}
        if name not in found:
            raise KeyError(f"There is no contrast '{name}'. {suggest(name, self._by_name)}")
        return found[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def __repr__(self) -> str:
        return f"<Analyses: {', '.join(map(repr, self))}>"

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write each as `Analysis.save` does, and return the folder's index."""
        from rtlib._results.names import output_path

        for analysis in self.values():
            analysis.save(folder)
        return Path(output_path(os.path.expanduser(folder), "index"))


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
