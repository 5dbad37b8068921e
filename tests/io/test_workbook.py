"""Workbooks that are small on disk and costly to read, and real ones that must pass."""

import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.chart import BarChart, Reference

from pp_reconfig import InputError
from pp_reconfig.io.workbook import check_workbook

SHEET, STYLES, TEXTS = "xl/worksheets/sheet1.xml", "xl/styles.xml", "xl/sharedStrings.xml"
END = "</sheetData>"


def workbook(path, *edits):
    """A sheet of 3 by 2 cells, as Excel writes it, after edits of (part, old, new)."""
    table = pd.DataFrame({"name": ["a", "b"], "p": [1, 2]})
    table.to_excel(path, sheet_name="notes", index=False, engine="xlsxwriter")
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for part, old, new in edits:
        assert old in parts[part]
        parts[part] = parts[part].replace(old, new, 1)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return path


def rows(xml):
    return SHEET, END, xml + END


FAR = rows('<row r="900"><c r="ZZ900"><v>1</v></c></row>')
COSTLY = {
    "far cell": ([FAR], "'notes' has values as far as row 900 and column 702"),
    "no dimension": ([FAR, (SHEET, '<dimension ref="A1:B3"/>', "")], "'notes' has values"),
    "no addresses": ([rows("<row/>" * 99 + f"<row>{'<c><v>1</v></c>' * 99}</row>")], "row 103"),
    "far row": ([rows('<row r="2000000000"/>')], "'notes' exceeds"),
    "far formats": ([rows('<row><c r="XFD9"/></row>' * 200)], "'notes' exceeds"),
    "merged": ([(SHEET, END, END + '<mergeCell ref="C1:XFD1048576"/>')], "'notes' has merged"),
    "bomb": ([rows(" " * 11_000_000)], "'notes' takes the workbook above"),
    "long tag": ([rows(f'<row a="{"a" * 600_000}"/>')], "'notes' has too much"),
    "texts": ([(TEXTS, "</sst>", "<si/>" * 110_000 + "</sst>")], "table of texts exceeds"),
    "one text often": (
        [(TEXTS, "name", "n" * 30_000), rows('<row><c t="s"><v>0</v></c></row>' * 400)],
        "'notes' takes the workbook above",
    ),
    "styles": ([(STYLES, "</cellXfs>", "<xf/>" * 210_000 + "</cellXfs>")], "styles.xml has too"),
    "one sheet often": (
        [
            (
                "xl/workbook.xml",
                "<sheets>",
                "<sheets>" + '<sheet name="s" sheetId="2" r:id="rId1"/>' * 200,
            )
        ],
        "sheet 's' exceeds",
    ),
    "entities": ([(SHEET, "<worksheet", '<!DOCTYPE a [<!ENTITY b "c">]><worksheet')], "damaged"),
    "cut off": ([(SHEET, "</worksheet>", "")], "'notes' is damaged"),
    "lost text": ([rows('<row><c t="s"><v>99</v></c></row>')], "'notes' is damaged"),
}


@pytest.mark.parametrize("kind", COSTLY)
def test_costly_and_damaged_workbooks_are_refused(tmp_path, kind):
    edits, message = COSTLY[kind]
    with pytest.raises(InputError, match=message):
        check_workbook(workbook(tmp_path / "a.xlsx", *edits), 1000)


def test_the_limit_counts_the_cells_up_to_the_last_value(tmp_path):
    claimed = (SHEET, "A1:B3", "A1:XFD1048576")
    path = workbook(
        tmp_path / "a.xlsx", claimed, rows('<row r="1048576"><c r="AMJ1048576"/></row>')
    )
    check_workbook(path, 3 * 2)
    with pytest.raises(InputError, match="limit of 5 cells"):
        check_workbook(path, 3 * 2 - 1)


def test_a_part_cannot_understate_its_size(tmp_path):
    with zipfile.ZipFile(workbook(tmp_path / "a.xlsx")) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content + b" " * 1000 * (name == STYLES))
        styles = archive.getinfo(STYLES)
        styles.file_size, styles.CRC = len(parts[STYLES]), zipfile.crc32(parts[STYLES])
    with pytest.raises(InputError, match="damaged"):
        check_workbook(tmp_path / "a.xlsx", 1000)


@pytest.mark.parametrize("kept", [0, 2, 2000])
def test_a_cut_file_is_damaged(tmp_path, kept):
    path = workbook(tmp_path / "a.xlsx")
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"a\.xlsx is damaged"):
        check_workbook(path, 1000)


def test_charts_and_merged_headings_pass(tmp_path):
    book, chart = openpyxl.Workbook(), BarChart()
    book.active.append(["title", None, 1])
    book.active.merge_cells("A1:B1")
    chart.add_data(Reference(book.active, 3, 1))
    book.create_chartsheet().add_chart(chart)
    book.save(tmp_path / "a.xlsx")
    check_workbook(tmp_path / "a.xlsx", 3)
