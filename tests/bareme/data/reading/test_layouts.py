"""Files laid out for paper or by hand give the clean file's rows, or say what they left out."""

import io
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
import xlsxwriter
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from bareme import InputError
from bareme.data.reading.sas_and_r import _flat, _r_dates, _r_long_integers
from tests.bareme.data.reading.test_formats import CLEAN, COLUMNS, CSV, FRAME, ROWS, TEXT_FRAME, read, xlsx

HEADING, FIRST, SECOND = CSV.splitlines()
ALIGNED = [
    "id     birth      sex start      end        reason      sum",
    "00456  1960-02-29 M   2015-03-14 2020-05-25 décès   12000.5",
    "12345  1951-11-03 F   2024-01-01                       1500",
]


def doubts(project):
    verdict = project.verdict("contract_reading")
    return "" if verdict.passed else verdict.message


@pytest.mark.parametrize(
    "lines",
    [
        [HEADING, FIRST, SECOND, "", "Édité le 15/01/2024 par le service gestion"],
        [HEADING, FIRST, SECOND, "Source : gestion,,,,,,"],
        ["Portefeuille,Page 1", HEADING, FIRST, "\fPortefeuille,Page 2", HEADING, SECOND, "Page 2/2"],
        ["CONTRATS 2024", HEADING, "---,---,---,---,---,---,---", FIRST, "CONTRATS 2024", HEADING, SECOND],
        ["id,Dates,sex,Dates,,reason,sum", ",birth,,start,end,,", FIRST, SECOND],
        ALIGNED,
        ["LISTE  page 1", ALIGNED[0], "-" * 59, ALIGNED[1], "LISTE  page 2", ALIGNED[0], ALIGNED[2], "Fin de liste"],
    ],
    ids=["footer", "padded footer", "pages", "titles", "two rows", "fixed width", "fixed width in pages"],
)
@pytest.mark.parametrize("source", ["", 'short_rows = "pad"'])
def test_a_listing_gives_the_clean_result(project, lines, source):
    assert read(project, lines, source) == CLEAN
    assert project.findings() == []
    assert not doubts(project)


def test_columns_that_touch_need_their_widths(project):
    lines = ["0045619600229M2015031420200525décès12000.5", "1234519511103F20240101             1500"]
    with pytest.raises(InputError, match="`widths`"):
        read(project, lines)
    widths = "widths = { id = 5, birth = 8, sex = 1, start = 8, end = 8, reason = 5, sum = 7 }"
    assert read(project, lines, widths) == CLEAN


@pytest.mark.parametrize("source", ["", 'short_rows = "pad"'])
def test_spaces_that_are_not_aligned_are_never_padded(project, source):
    lines = [HEADING.replace(",", " "), FIRST.replace(",", " "), SECOND.replace(",", " ")]
    with pytest.raises(InputError, match=r"line 3.*Spaces cannot tell") as refusal:
        read(project, lines, source)
    assert "short_rows" not in str(refusal.value)


@pytest.mark.parametrize("last", ["12345", SECOND.replace(",", ";") + " en cours"])
def test_a_broken_row_is_no_remark(project, last):
    with pytest.raises(InputError, match="line 3: the row has 1 fields"):
        read(project, [HEADING, FIRST, last])


def test_rows_above_the_header_draw_a_warning(project):
    assert read(project, [FIRST, HEADING, SECOND]) == CLEAN[1:]
    assert "line 1 looks like a row" in doubts(project)


@pytest.mark.parametrize("between", [0, 5])
def test_two_stray_quotes_swallow_no_row(project, between):
    lines = [HEADING + ",note", FIRST + ',"', *[SECOND + ",x"] * between, SECOND + ',"']
    with pytest.raises(InputError, match=f"line 2: a quotation mark opens here and closes on line {3 + between}"):
        read(project, lines)
    assert read(project, [line.replace('"', '""""') for line in lines])[:2] == CLEAN


def test_a_byte_of_another_code_page_blocks_only_a_column_in_use(project):
    content = "\n".join([HEADING + ",name", FIRST + ",M#ller", SECOND + ",x"]).encode("cp1252")
    assert read(project, content.replace(b"#", b"\x81")) == CLEAN
    assert "encoding" in doubts(project)


@pytest.mark.parametrize("other", [[[*COLUMNS[:-1], "amount"], ROWS[1]], [ROWS[0]]], ids=["renamed", "no header"])
def test_a_sheet_that_is_left_unread_is_named(project, other):
    read(project, xlsx({"men": [COLUMNS, ROWS[0]], "women": other, "notes": [["Read me"], ["a", "b", "c"]]}))
    assert "The sheet women looks like more" in doubts(project)
    assert "notes" not in doubts(project)
    read(project, source='sheet = "men"')
    assert not doubts(project)


def saved(book):
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_merged_cells_belong_to_each_of_their_rows(project):
    book = openpyxl.Workbook()
    for row in (["id", "Dates", "sex", "Dates", None, "reason", "sum"], [None, "birth", None, "start", "end"], *ROWS):
        book.active.append(row)
    for cells in ("A1:A2", "C1:C2", "D1:E1", "C3:C4"):
        book.active.merge_cells(cells)
    assert read(project, saved(book)) == [CLEAN[0], (*CLEAN[1][:2], "M", *CLEAN[1][3:])]


def test_bare_serials_follow_the_calendar_of_their_workbook(project):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(COLUMNS)
    for row in ROWS:
        book.active.append([(cell - date(1904, 1, 1)).days if isinstance(cell, date) else cell for cell in row])
    book.active["E3"] = 0
    assert read(project, saved(book)) == CLEAN


def written_by_a_program(result):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for line, row in enumerate([COLUMNS, FIRST.split(","), [*SECOND.split(",")[:-1], 1500]]):
            sheet.write_row(line, 0, row)
        sheet.write_formula("G2", "=24001/2", None, result)
    return buffer.getvalue()


def test_a_formula_that_was_never_calculated_is_neither_zero_nor_empty(project):
    for content in (written_by_a_program(0), xlsx({"data": [COLUMNS, [*ROWS[0][:4], "=D2+365", None, 1]]})):
        with pytest.raises(InputError, match=r"line 2: the formula .* was never calculated"):
            read(project, content)
    assert read(project, written_by_a_program(12000.5)) == CLEAN


@pytest.mark.parametrize("form", ["DTDATE9", "E8601DN", "NLDATM19", "FRADFDT", "DATETIME20", "DDMMYY10", "FRADFDE9"])
def test_a_sas_format_tells_days_from_seconds(project, form):
    unit = pd.Timedelta(days=1) if form in ("DDMMYY10", "FRADFDE9") else pd.Timedelta(seconds=1)
    counts = {key: (pd.to_datetime(FRAME[key]) - pd.Timestamp("1960")) / unit for key in ("birth", "start", "end")}
    frame, path = FRAME.assign(**counts, reason=["d#c@s", ""]), project.folder / "contracts.csv"
    pyreadstat.write_xport(frame, str(path), variable_format=dict.fromkeys(counts, form))
    assert read(project, path.read_bytes().replace(b"d#c@s", "décès".encode("cp1252"))) == CLEAN


def test_r_s_long_integers_infinite_dates_and_lists():
    bits = np.array([9007199254740993, -5, np.iinfo(np.int64).min]).view(np.float64)
    assert _r_long_integers(bits, {}).tolist() == [9007199254740993, -5, pd.NA]
    assert list(pd.isna(_r_dates(np.array([0, np.inf, -np.inf, np.nan]), {}))) == [False, True, True, True]
    assert list(_flat([np.array([1, 2]), None, np.array(["a"])])) == ["1 2", "None", "a"]


def test_an_r_frame_with_a_column_of_lists(project):
    parsed = rdata.conversion.convert_python_to_r_data(TEXT_FRAME.assign(extra=["a", "b"]))
    parsed.object.value[-1] = rdata.conversion.convert_python_to_r_object([np.array([1.0, 2.0]), np.array([3.0])])
    rdata.unparser.unparse_file(project.folder / "contracts.csv", parsed)
    assert read(project) == CLEAN


def test_a_file_that_is_too_large_is_refused_before_it_is_hashed(project, monkeypatch):
    monkeypatch.setattr("bareme.core.limits.FILE_BYTES", 10)
    monkeypatch.setattr("hashlib.file_digest", None)
    with pytest.raises(InputError, match="over the limit"):
        read(project, CSV)


def test_a_second_export_with_its_columns_in_another_order_is_refused(project):
    with pytest.raises(InputError, match="line 3: the header comes again"):
        read(project, [HEADING, FIRST, HEADING.replace("start,end", "end,start"), SECOND])


def test_r_s_row_names_and_a_mainframe_s_last_record(project):
    quoted = [
        " ".join(f'"{cell or "NA"}"' for cell in line.split(",")) for line in (HEADING, f"1,{FIRST}", f"2,{SECOND}")
    ]
    assert read(project, quoted) == CLEAN
    assert read(project, [HEADING, FIRST, SECOND, "99,000002"]) == CLEAN
