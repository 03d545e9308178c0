"""A workbook is read as its user sees it. The figures are invented."""

import io

import openpyxl
import pytest
import xlwt

from stenella import InputError
from stenella.reading import read_contents
from tests.workbooks import xlsx

ROWS = [["year", "kill", "N", "cv"], [2001, 5, 1000, 0.2], [2002, 6, 1100, 0.25], [2003, 7, 1200, 0.3]]


def read(content, **options):
    return read_contents([("data", content)], options)[0]


def edited(rows, edit):
    book = openpyxl.load_workbook(io.BytesIO(xlsx(Data=rows)))
    edit(book["Data"])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def old_excel_with_a_hidden_row():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for line, row in enumerate(ROWS):
        for column, cell in enumerate(row):
            sheet.write(line, column, cell)
    sheet.row(3).hidden = True
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "kills"),
    [
        (edited(ROWS, lambda sheet: setattr(sheet.row_dimensions[4], "hidden", True)), 2),
        (edited(ROWS, lambda sheet: setattr(sheet.column_dimensions["B"], "hidden", True)), 0),
        (old_excel_with_a_hidden_row(), 2),
    ],
    ids=["row", "column", "xls"],
)
def test_what_is_hidden_is_left_out_with_a_doubt(content, kills):
    shown, settled = read(content), read(content, hidden="ignore")
    assert (len(shown.mortality), "`hidden" in shown.doubts[0]) == (kills, True)
    assert settled == shown.without_doubts()
    assert read(content, hidden="read") == read(xlsx(Data=ROWS))


def test_a_percent_sign_that_is_only_printed_still_counts():
    def edit(sheet):
        for cell in sheet["D"][1:]:
            cell.value, cell.number_format = round(cell.value * 100), '0"%"'

    assert read(edited(ROWS, edit)) == read(xlsx(Data=ROWS))


def test_merged_headers_name_the_columns_under_them():
    rows = [["Year", "Kill", None, "Abundance"], [None, "Estimate", "CV", "Estimate", "CV"], [2001, 5, 0.5, 900, 0.2]]
    dataset = read(edited(rows, lambda sheet: [sheet.merge_cells(cells) for cells in ("A1:A2", "B1:C1", "D1:E1")]))
    assert (dataset.mortality[0].cv, dataset.abundance[0].value, dataset.doubts) == (0.5, 900, [])


def test_a_kill_that_is_merged_over_two_years_is_refused():
    with pytest.raises(InputError, match=r"\(cell B3\) is merged"):
        read(edited(ROWS, lambda sheet: sheet.merge_cells("B2:B3")))


def test_a_list_of_changes_beside_the_data_is_no_catalogue():
    changes = [["Name", "Date"], ["Ana", "2023-06-03"], ["Ana", "2023-06-09"]]
    assert read(xlsx(Data=ROWS, Changes=changes)).id == read(xlsx(Data=ROWS)).id
