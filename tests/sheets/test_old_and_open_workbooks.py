""".xls and .ods workbooks give what an .xlsx workbook gives, and hide no more."""

import io
import zipfile
from datetime import datetime

import pytest
import xlwt

from tests.sheets.files import DATED, jobs_of, refusal, workbook

STAGES = {"stages": {"cut": 2, "weld": 1}, **DATED}
HEADINGS = ["job", "due", "cut-1", "cut-2", "weld"]
JOBS = {
    "007": {"times": {"cut-1": 90, "cut-2": 90, "weld-1": 1560}, "due": "2027-01-08T14:00:00"},
    "B": {"times": {"cut-2": 6, "weld-1": 6}},
}


def xls(error=False, in_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = in_1904
    sheet = book.add_sheet("jobs")
    for column, heading in enumerate(HEADINGS):
        sheet.write(0, column, heading)
    sheet.write(1, 0, 7, xlwt.easyxf(num_format_str="000"))
    sheet.write(1, 1, datetime(2027, 1, 8, 14), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm"))
    sheet.write_merge(1, 1, 2, 3, 1.5, xlwt.easyxf(num_format_str='0.0 "h"'))
    sheet.write(1, 4, 26 / 24, xlwt.easyxf(num_format_str="h:mm"))
    for column, value in ((0, "B"), (3, 6), (4, 6)):
        sheet.write(2, column, value)
    if error:
        sheet.row(2).set_cell_error(2, "#N/A!")
    book.save(file := io.BytesIO())
    return [("shop.xls", file.getvalue())]


def ods(error=False, more=""):
    def cell(shown, kind="string", **attributes):
        extra = "".join(f' {name.replace("_", ":", 1).replace("_", "-")}="{v}"' for name, v in attributes.items())
        return f'<table:table-cell office:value-type="{kind}"{extra}><text:p>{shown}</text:p></table:table-cell>'

    empty = "<table:table-cell/>"
    rows = [
        "".join(map(cell, HEADINGS)) + '<table:table-cell table:number-columns-repeated="16379"/>',
        cell("007", "float", office_value=7)
        + cell("08.01.27", "date", office_date_value="2027-01-08T14:00:00")
        + cell("1,5 h", "float", office_value=1.5, table_number_columns_spanned=2)
        + "<table:covered-table-cell/>"
        + cell("26:00", "time", office_time_value="PT26H00M00S"),
        cell("B")
        + empty
        + (cell("#N/A", office_string_value="", table_formula="of:=NA()") if error else empty)
        + cell("6", "float", office_value=6, table_number_columns_repeated=2),
    ]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    filler = cell(more, table_number_columns_repeated=999) if more else empty
    body += f'<table:table-row table:number-rows-repeated="1048000">{filler}</table:table-row>'
    spaces = "".join(f' xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content{spaces}><office:body><office:spreadsheet><table:table table:name="jobs">{body}'
            "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return [("shop.ods", file.getvalue())]


@pytest.mark.parametrize("files", [xls(), xls(in_1904=True), ods()], ids=["xls", "xls from 1904", "ods"])
def test_zeros_units_long_times_and_merged_cells_are_read_as_shown(files):
    assert jobs_of(files, **STAGES) == JOBS


@pytest.mark.parametrize("make", [xls, ods])
def test_an_error_is_not_taken_for_an_empty_cell(make):
    assert "sheet 'jobs', row 3, column C (cut-1): holds the error #N/A" in refusal(make(error=True), **STAGES)


def test_an_absurd_date_is_refused():
    def style(book):
        book["jobs"]["B2"].number_format = "yyyy-mm-dd"

    assert "shop.xlsx: is not a readable workbook" in refusal(workbook(style, jobs=[["job", "due"], ["A", -1e300]]))


def test_repeated_cells_are_counted_before_they_are_made():
    assert "the workbook spans more than" in refusal(ods(more="x"), **STAGES)


def test_a_web_page_under_a_workbooks_name_is_called_that():
    assert "is a web page or XML" in refusal([("export.xls", b"<html><table><tr><td>job</td></tr></table></html>")])
