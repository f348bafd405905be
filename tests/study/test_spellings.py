"""Tables, paths and configs as other programs and keyboards write them."""

import json
import tracemalloc
import unicodedata
from pathlib import Path

import openpyxl
import pytest
from support import Analysis, assert_t_of, write_cohort

from rtlib import InputError
from rtlib._config.yaml_text import read_config
from rtlib._io import tables
from rtlib._io.tables import read_table

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize(("stored", "typed"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_accents_in_a_path_match_however_they_are_composed(stored, typed):
    pattern = "données/sub-{subject}/été.nii"
    data = write_cohort(pattern=unicodedata.normalize(stored, pattern))
    assert_t_of(Analysis(maps=unicodedata.normalize(typed, pattern)), data)


def test_a_json_config_may_escape_any_character():
    config = {"contrasts": [{"name": "𠮷 😀", "maps": "data\\ud83d\\udc68.nii"}]}
    Path("c.json").write_text(json.dumps(config))
    assert read_config("c.json") == config


def numbers(path, name):
    table = read_table(path, ["id"])
    return [table.number(row, table.column(name)) for row in table.rows]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id\tx\tage\n1\t1.337\t20.5\n2\t2.900\t21", [1.337, 2.9]),
        ("id\tx\tage\n1\t1.337\t20,5\n2\t2.900\t21", None),
        ("id;x;age\n1;1,337;20,5\n2;2,900;21", [1.337, 2.9]),
        ("id;x;age\n1;1,337;20.5\n2;2,900;21", None),
        ("id\tx\tage\n1\t1.337\t20,5\n2\t0.900\t21", [1.337, 0.9]),
        ("```\nid,x\n1,２３．５\n2,4\0\0\n```\n", [23.5, 4]),
    ],
)
def test_a_mark_that_may_separate_thousands_is_never_guessed(text, expected):
    Path("t.txt").write_text(text, "utf-8")
    if expected:
        assert numbers("t.txt", "x") == expected
    else:
        with pytest.raises(InputError, match="decimal mark or a thousands"):
            numbers("t.txt", "x")


def test_a_wide_csv_is_read():
    Path("t.csv").write_text("id" + ",column" * 30_000 + ",x\n1" + ",0" * 30_000 + ",7\n")
    assert numbers("t.csv", "x") == [7]


@pytest.mark.parametrize("far", ["Z20000", "XFD20000"])
def test_a_formatted_cell_far_from_the_table_costs_nothing(far):
    book = openpyxl.Workbook()
    for row in [[], [None, "id", "x", "on"], [None, 1, 1.337, True], [None, 2, -3, "0,5"]]:
        book.active.append(row)
    book.active[far].font = openpyxl.styles.Font(bold=True)
    book.save("t.xlsx")
    tracemalloc.start()
    table = read_table("t.xlsx", ["id"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000_000
    cells = [(row.number, row[table.key], row[table.column("on")]) for row in table.rows]
    assert cells == [(3, "1", "True"), (4, "2", "0,5")]
    assert numbers("t.xlsx", "x") == [1.337, -3]


def test_a_damaged_workbook_is_refused_by_name():
    Path("t.xlsx").write_bytes(b"PK\x03\x04 and no more")
    with pytest.raises(InputError, match="is not a readable xlsx"):
        read_table("t.xlsx", ["id"])


def test_too_many_rows_are_refused(monkeypatch):
    monkeypatch.setattr(tables, "MAX_TABLE_ROWS", 5)
    Path("t.csv").write_text("id,x\n" + "1,2\n" * 6)
    with pytest.raises(InputError, match="more than 5 rows"):
        read_table("t.csv", ["id"])


def test_a_biobanks_table_gives_the_subjects_their_rows():
    write_cohort()
    Path("p.csv").write_text("id,x\n" + "".join(f"{n},{n % 5}\n" for n in range(21_000, 0, -1)))
    study = Analysis(participants="p.csv", design={"slope": "x"}, exclude=["999"]).study
    assert study.design.tested == {"x": (1, 2, 3, 4, 0, 1, 2, 3)}


def test_a_level_is_the_same_in_full_width_or_with_a_full_stop():
    write_cohort()
    levels = ["a b", "c", "A  b.", "ｃ"] * 2
    rows = "".join(f"{n},{level}\n" for n, level in enumerate(levels, 1))
    Path("p.csv").write_text("id,g\n" + rows, "utf-8")
    design = {"groups": {"column": "g", "compare": ["a b", "c"]}}
    study = Analysis(participants="p.csv", design=design).study
    assert study.design.tested == {"a b minus c": (1, 0) * 4}
