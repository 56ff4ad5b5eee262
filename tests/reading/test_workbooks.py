"""What a workbook can hide: raised footnotes, unsaved formulas and far stray cells."""

import re
import struct
import subprocess
import sys
import zipfile

import openpyxl
import pytest
from layouts import BY_AGE, CASES, HEADER, PLAIN, outcomes, refusal, save
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

import srlib


def raised(text, mark):
    return CellRichText(text, TextBlock(InlineFont(vertAlign="superscript"), mark))


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_a_raised_footnote_is_not_a_digit(kind):
    assert re.search(
        "text among its numbers, in row 6.*footnote", refusal(CASES / f"superscript.{kind}").reason
    )


def test_raised_text_in_a_year_and_in_headings(tmp_path):
    header = [raised("Brood year", "a"), raised("Escapement", "2"), raised("Recruits", "b")]
    found = srlib.read_stock(save(tmp_path / "a.xlsx", [header, *PLAIN]))
    assert found.to_numpy().tolist() == PLAIN
    path = save(tmp_path / "b.xlsx", [HEADER, *PLAIN, [raised("2015", "1"), 9000, 9000]])
    assert "row 22" in refusal(path).reason


def test_a_number_stored_as_text_needs_the_users_word(tmp_path):
    path = save(tmp_path / "a.xlsx", [HEADER, [*PLAIN[0][:2], str(PLAIN[0][2])], *PLAIN[1:]])
    assert [one.to_numpy().tolist() for one in outcomes(path)] == [PLAIN] and refusal(path)


@pytest.mark.parametrize("mark", ["¹", " ²", "ᵃ", "ᵃ,ᵇ", "^b", " a/", " 1/", "¹²"])
def test_footnote_marks_in_headings(tmp_path, mark):
    header = [name + mark for name in ("Brood year", "Esc", "Age 3", "Age 4", "Age 5", "Return")]
    path = save(tmp_path / "a.csv", [header, *BY_AGE])
    for options in {}, {"recruits": "ages", "year": "Brood year", "spawners": header[1]}:
        assert srlib.read_stock(path, **options).to_numpy().tolist() == PLAIN


def test_names_that_are_unsaved_formulas():
    assert "Years are repeated" in refusal(CASES / "uncached_names.xlsx").reason


@pytest.mark.parametrize("kind", ["xls", "ods"])
def test_one_far_stray_cell_does_no_harm(kind):
    found = srlib.read_stock(CASES / f"far_cell.{kind}")
    assert found.to_numpy().tolist() == PLAIN
    assert (found.attrs["header_rows"], found.attrs["column_numbers"]["year"]) == ([3], [2])


def save_xlsb(path, rows, last_row):
    """The fewest records that make a binary workbook, since no Python library writes one."""

    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128]) + (
            bytes([len(body)]) + body
        )

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    sheet = record(148, struct.pack("<4I", 0, last_row, 0, 99)) + record(145)
    for i, row in enumerate(rows):
        sheet += record(0, struct.pack("<I", i) + bytes(13))
        for j, cell in enumerate(row):
            kind, value = (6, text(cell)) if isinstance(cell, str) else (5, struct.pack("<d", cell))
            sheet += record(kind, struct.pack("<2I", j, 0) + value)
    book = record(156, struct.pack("<2I", 0, 1) + text("rId1") + text("Alder"))
    link = '<Relationships><Relationship Id="rId1" Type="{}" Target="{}"/></Relationships>'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("_rels/.rels", link.format(kinds + "officeDocument", "xl/workbook.bin"))
        archive.writestr("xl/workbook.bin", book + record(144) + record(132))
        archive.writestr(
            "xl/_rels/workbook.bin.rels", link.format(kinds + "worksheet", "worksheets/sheet1.bin")
        )
        archive.writestr("xl/worksheets/sheet1.bin", sheet + record(146))
    return path


def test_a_binary_workbook(tmp_path):
    found = srlib.read_stock(save_xlsb(tmp_path / "a.xlsb", [HEADER, *PLAIN], 20))
    assert found.to_numpy().tolist() == PLAIN and found.attrs["sheet"] == "Alder"
    assert "stray cell" in refusal(save_xlsb(tmp_path / "b.xlsb", [HEADER], 1_000_000)).reason


@pytest.mark.skipif(sys.platform != "linux", reason="a cap on memory, which only Linux enforces")
def test_files_past_a_limit_are_refused_under_a_cap_on_memory(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(5_000_000_000)
    (tmp_path / "long.csv").write_text("s,r\n" + "1,2\n" * 2_000_000)
    (tmp_path / "wide.csv").write_text("1," * 3000 + "\n" + "1,2\n" * 90_000)
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/sharedStrings.xml", bytes(51_000_000))
    book = openpyxl.load_workbook(save(tmp_path / "far.xlsx", [HEADER, *PLAIN]))
    book.active["CL1000000"] = "x"
    book.save(tmp_path / "far.xlsx")
    script = """if True:
        import resource, sys, srlib
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
        for path in sys.argv[1:]:
            try:
                srlib.read_stock(path)
            except srlib.DataError as error:
                print(error)
    """
    paths = [*tmp_path.iterdir(), CASES / "stray_cells.ods"]
    said = subprocess.check_output([sys.executable, "-c", script, *paths], text=True)
    assert said.count("over the limit") == len(paths) == 6
