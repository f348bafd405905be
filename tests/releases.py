"""Each release's code, taken from the history."""

import subprocess

import pytest
from support import ROOT, execute

RELEASES = {"1.0": "947de79", "1.1": "ff48cc4", "1.2": "407bf4c"}


def unpack(release, folder):
    """Python takes `rtlib` from the returned folder when it runs there."""
    archive = subprocess.run(["git", "archive", RELEASES[release]], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"the history does not reach commit {RELEASES[release]}")
    (code := folder / "code").mkdir()
    (folder / "code.tar").write_bytes(archive.stdout)
    execute(["tar", "-xf", "code.tar", "-C", "code"], folder)
    return code
