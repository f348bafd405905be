"""What the report says of a study's meshes."""

import os

from rtlib._geometry.structure import Mesh
from rtlib._geometry.surface import Surface
from rtlib._io.meshes import FS_LR, FSAVERAGE5
from rtlib._study.study import Study

_SURFACES = {
    FS_LR: "the HCP's S1200 average midthickness surface (fs_LR 32k, MNI152 coordinates)",
    FSAVERAGE5: "the midthickness surface of fsaverage5 (MNI305 coordinates)",
}
_CREDITS = {
    FS_LR: (
        "Surfaces: data were provided in part by the Human Connectome Project, WU-Minn Consortium "
        "(Principal Investigators: David Van Essen and Kamil Ugurbil; 1U54MH091657) funded by the "
        "16 NIH Institutes and Centers that support the NIH Blueprint for Neuroscience Research; "
        "and by the McDonnell Center for Systems Neuroscience at Washington University."
    ),
    FSAVERAGE5: "Surfaces: FreeSurfer's fsaverage5, as nilearn ships it.",
}


def _meshes(study: Study) -> list[Mesh]:
    cortices = study.geometry.cortices if isinstance(study.geometry, Surface) else []
    return [cortex.mesh for cortex in cortices if cortex.mesh is not None]


def mesh_names(study: Study) -> list[str]:
    """The surfaces that give areas and coordinates. They may be users' text."""
    names = (os.path.basename(mesh.source) or _SURFACES[mesh.template] for mesh in _meshes(study))
    return list(dict.fromkeys(names))


def mesh_credits(study: Study) -> list[str]:
    return [_CREDITS[name] for name in {mesh.template for mesh in _meshes(study)} if name]


def cluster_rule(study: Study, connectivity: int) -> str:
    """What makes a cluster, as a sentence with no full stop."""
    surface = study.geometry
    if not isinstance(surface, Surface):
        return f"Clusters were defined by {connectivity}-connectivity"
    rules = []
    if surface.lacks_mesh:
        rules.append("no clusters were formed on the cortex, for lack of a mesh")
    elif surface.cortices:
        rules.append("cortical clusters followed the edges of the mesh")
    if surface.grid:
        rules.append(
            f"subcortical clusters were defined by {connectivity}-connectivity within a structure"
        )
    text = ", and ".join(rules)
    return text[0].upper() + text[1:]


def extent_sentences(study: Study) -> list[str]:
    """They may hold users' text."""
    surface, names = study.geometry, mesh_names(study)
    if not (isinstance(surface, Surface) and names):
        return []
    sentences = [f"Areas and cortical coordinates came from {' and '.join(names)}."]
    if all(mesh.wall is not None for mesh in _meshes(study)):
        sentences.append("The medial wall was excluded.")
    text = "A cortical cluster's extent was its area"
    if surface.grid:
        text += ", and in the same test a subcortical one's was its volume to the power 2/3"
    return [*sentences, text + "."]
