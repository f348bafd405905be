"""A workbook's cells are read as Excel shows them."""

from datetime import datetime

import openpyxl
import pytest

from rtlib._io.tables import read_table

DAY = datetime(2021, 3, 4)


@pytest.mark.parametrize(
    ("value", "number_format", "shown"),
    [
        (7, "000", "007"),
        (7, '"sub-"000', "sub-007"),
        ("007", "@", "007"),
        (0.123456, "0.00", "0.123456"),
        (DAY, "yyyy-mm-dd", "2021-03-04"),
        (DAY, r"dd\.mm\.yyyy;@", "04.03.2021"),
        (DAY, "d-mmm-yy", "4-Mar-21"),
        (DAY, "mm-dd-yy", "2021-03-04"),
        (DAY.replace(hour=9), "yyyy-mm-dd h:mm:ss", "2021-03-04 09:00:00"),
        ("#DIV/0!", "General", "#DIV/0!"),
    ],
)
def test_a_cell_is_read_as_shown(tmp_path, value, number_format, shown):
    book = openpyxl.Workbook()
    book.active.append(["id", "x"])
    book.active.append([1, value])
    book.active["B2"].number_format = number_format
    book.save(path := str(tmp_path / "t.xlsx"))
    assert read_table(path, ["id"]).rows[0][1] == shown
