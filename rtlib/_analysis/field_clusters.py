"""Corrected p values for any method's clusters in a finished map, from those of `rftCluster`."""

from dataclasses import dataclass, replace

import numpy as np

from rtlib._analysis.clusters import Clusters
from rtlib._methods.method import Evidence, Method
from rtlib._stats.result import Floats, Ints


@dataclass(frozen=True, eq=False)
class FieldClusters:
    """The significant clusters: their `elements`, each with its cluster's `labels` and `p`.

    `source` names the test, and `description` is for the methods paragraph.
    """

    elements: Ints
    labels: Ints
    p: Floats
    source: str
    description: str
    warnings: tuple[str, ...]

    def lend_p(self, clusters: Clusters) -> Clusters:
        """A cluster that holds all of a significant one is wholly false only if that one is."""
        smallest: dict[int, float] = {}
        for label in np.unique(self.labels):
            members = self.labels == label
            number, *others = np.unique(clusters.numbers[self.elements[members]]).tolist()
            if not others:
                smallest[number] = min(float(self.p[members][0]), smallest.get(number, 1.0))
        rows = tuple(replace(row, p_fwe=smallest.get(row.cluster)) for row in clusters.rows)
        return replace(clusters, rows=rows)


def field_clusters(test: Method, evidence: Evidence, connectivity: int) -> FieldClusters | None:
    """None where the smoothness is not known."""
    found = test.run(evidence)
    if found.status == "not_run" or found.corrected_p is None:
        return None
    elements = np.flatnonzero(found.selected)
    signs = (evidence.z[elements] < 0).astype(np.intp)
    labels = evidence.neighbours(connectivity).components(elements, signs)
    source = f"the significant {test.title} clusters that each wholly contains"
    p = found.corrected_p[elements]
    return FieldClusters(elements, labels, p, source, test.describe(found.fit), found.warnings)
