import pytest
from support import PATTERN, snakemake, volumes, write_cohort, write_config

from rtlib import InputError
from rtlib._config.resolve import resolve
from rtlib._io.storage import write_bytes

KOREAN = "얼굴과집그림에대한반응의차이를살펴보는분석" * 5


def labels(*entries):
    given = [{"name": entry} if isinstance(entry, str) else entry for entry in entries]
    contrasts = resolve({"contrasts": [entry | {"maps": PATTERN} for entry in given]}).contrasts
    return [contrast.label for contrast in contrasts]


def test_names_that_collided_get_labels_of_their_own_and_others_keep_theirs():
    assert labels("go > stop", "go < stop", "a > b") == ["goGtstop", "goLtstop", "ab"]
    assert labels("A-B", "A+B") == ["AB", "APlusB"]
    assert labels("かき", "かぎ") == ["かき", "かぎ"]
    assert labels("かぎ") == ["かき"]
    assert labels({"name": "go > stop", "label": "goStop"}, "&c") == ["goStop", "c"]
    assert len(set(labels(KOREAN + "a", KOREAN + "b"))) == 2


@pytest.mark.parametrize("label", ["../up", "a_b", "x" * 300])
def test_a_label_cannot_leave_its_file_name(label):
    with pytest.raises(InputError, match="letters and digits"):
        labels({"name": "a", "label": label})


def test_korean_names_and_ids_reach_a_report_without_font_warnings(tmp_path):
    write_cohort(volumes(4), ids=["가1", "나2", "다3", "라4"], folder=tmp_path)
    contrasts = [{"name": KOREAN, "maps": PATTERN}]
    write_config(tmp_path, contrasts=contrasts, methods=["fdr"], background="none")
    assert "Glyph" not in snakemake(tmp_path)
    (report,) = tmp_path.glob("results/contrast-*/*_report.html")
    assert KOREAN in report.read_text()


def test_a_file_with_the_longest_name_can_be_written(tmp_path):
    write_bytes(tmp_path / ("가" * 85), b"whole")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"whole"]
