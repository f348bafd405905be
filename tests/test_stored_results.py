"""Folders that `Analysis.save` and `rtlib threshold` wrote in each release."""

import sys

import numpy as np
import pytest
from releases import unpack
from support import PATTERN, execute, read_tsv, save, volumes, write_cohort

import rtlib

pytestmark = pytest.mark.usefixtures("here")
QUICK = {"methods": ["fdr"], "background": "none"}


def indexed(folder):
    """The contrasts, which the index, the thresholds and the provenance must agree on."""
    names, page = list(rtlib.load(folder)), (folder / "index.html").read_text()
    assert (
        list(dict.fromkeys(row["contrast"] for row in read_tsv(folder / "thresholds.tsv"))) == names
    )
    assert page.count("<h2>") == len(names)
    assert all(f"contrast-{name}_report.html" in page for name in names)
    return names


@pytest.mark.parametrize("release", ["1.1", "1.2"])
def test_a_saved_folder_is_loaded_added_to_and_rerun(release, here):
    write_cohort()
    save("z.nii", volumes(1, effect=5)[0])
    maps, folder = str(here / PATTERN), here / "results"
    script = f"""import rtlib
assert rtlib.__version__.startswith({release!r})
rtlib.analyse({maps!r}, name="old", **{QUICK}).save({str(folder)!r})
rtlib.analyse({str(here / "z.nii")!r}, stat="z", name="map", **{QUICK}).save({str(folder)!r})
"""
    execute([sys.executable, "-c", script], unpack(release, here))
    released = rtlib.load(folder)["old"]
    assert len(released["fdr"].clusters)

    rtlib.analyse(maps, name="new", **QUICK).save(folder)
    assert indexed(folder) == ["old", "map", "new"]
    assert rtlib.load(folder)["old"]["fdr"].clusters.equals(released["fdr"].clusters)
    assert rtlib.load(folder)["old"].warnings == released.warnings

    rtlib.analyse(maps, name="old", **QUICK).save(folder)
    assert indexed(folder) == ["old", "map", "new"]
    again = rtlib.load(folder)["old"]["fdr"].image
    assert np.array_equal(again.get_fdata(), released["fdr"].image.get_fdata())
