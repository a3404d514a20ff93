import gzip
import io
import struct
import zipfile
from datetime import date, timedelta

import duckdb
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from bareme import InputError
from bareme.core import limits
from tests.project import HEADER, contracts_study

COLUMNS = [*HEADER.split(","), "sum"]
ROWS = [
    ["00456", date(1960, 2, 29), "M", date(2015, 3, 14), date(2020, 5, 25), "décès", 12000.5],
    ["12345", date(1951, 11, 3), "F", date(2024, 1, 1), None, None, 1500],
]
FRAME = pd.DataFrame(ROWS, columns=COLUMNS)
CSV = FRAME.to_csv(index=False, lineterminator="\n")
CLEAN = [
    ("00456", "1960-02-29", "M", "2015-03-14", "2020-05-25", "death", "12000.5"),
    ("12345", "1951-11-03", "F", "2024-01-01", None, "open", "1500.0"),
]
FIELDS = "select person_id, birth_date, sex, start_date, end_date, end_reason, sum_insured from cleaned_contracts"


def read(project, content=None, source="", query=FIELDS):
    """The file is always called contracts.csv: its content tells its format."""
    if content is not None:
        project.write("contracts.csv", content)
    project.study(contracts_study("[contracts.values.end_reason]\ndeath = 'Décès'", source, "sum_insured = 'sum'"))
    project.build("cleaned_contracts")
    return project.texts(query)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def xlsx(sheets, formats=None):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for place, form in (formats or {}).items():
            sheet[place].number_format = form
    book.save(buffer)
    return buffer.getvalue()


def xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for line, row in enumerate([COLUMNS, *ROWS]):
        for place, value in enumerate(row):
            sheet.write(
                line, place, value, xlwt.easyxf(num_format_str="DD/MM/YYYY" if isinstance(value, date) else "General")
            )
    book.save(path)


def in_duckdb(path, statement):
    with duckdb.connect() as db:
        db.register("frame", FRAME)
        db.execute(statement.format(path))


TEXT_FRAME = pd.read_csv(io.StringIO(CSV), dtype={"id": object}).astype(dict.fromkeys(COLUMNS[:-1], object)).fillna("")
WRITERS = {
    "gzip": lambda path: path.write_bytes(gzip.compress(CSV.encode())),
    "zip": lambda path: path.write_bytes(zipped({"a/b.txt": CSV, "__MACOSX/a": ""})),
    "xlsx": lambda path: path.write_bytes(
        xlsx({"notes": [["Read me"]], "data": [["Title"], [], COLUMNS, *ROWS, ["Total", *[None] * 5, 13500.5]]})
    ),
    "xls": xls,
    "parquet": lambda path: in_duckdb(path, "copy frame to '{}' (format parquet)"),
    "duckdb": lambda path: in_duckdb(path, "attach '{}' as f (type duckdb); create table f.t as from frame"),
    "sas": lambda path: pyreadstat.write_xport(FRAME.fillna({"reason": ""}), str(path)),
    "rda": lambda path: rdata.write_rda(path, {"contracts": TEXT_FRAME}),
    "rds": lambda path: rdata.write_rds(path, TEXT_FRAME),
}


@pytest.mark.parametrize("form", WRITERS)
def test_every_format_gives_the_clean_result(project, form):
    WRITERS[form](project.folder / "contracts.csv")
    assert read(project) == CLEAN


@pytest.mark.parametrize("form", WRITERS)
def test_a_file_that_is_cut_short_is_refused(project, form):
    WRITERS[form](path := project.folder / "contracts.csv")
    with pytest.raises(InputError, match=r"contracts\.csv"):
        read(project, path.read_bytes()[: path.stat().st_size // 3])


def test_a_workbook_mixes_serials_with_text_and_numbers_with_identifiers(project):
    rows = [
        COLUMNS,
        [456, 21975, 1, "14/03/2015", date(2020, 5, 25), "Décès", "12 000,50 €"],
        [12345, "03/11/1951", 2, 45292, None, None, 1500],
    ]
    assert read(project, xlsx({"data": rows}, {"A2": "00000"})) == CLEAN


def test_a_serial_and_a_text_in_one_workbook_column_are_one_day(project):
    rows = [COLUMNS, *([n, "1960-01-01", "M", start, None, None, 1] for n, start in enumerate([45292, "01/01/2024"]))]
    assert (
        read(project, xlsx({"data": rows}), query="select start_date from cleaned_contracts") == [("2024-01-01",)] * 2
    )


def test_an_error_is_not_an_empty_end(project):
    rows = [COLUMNS, [*ROWS[0][:4], "#REF!", None, 1]]
    assert read(project, xlsx({"data": rows}), query="select line, rule from contract_findings") == [
        ("2", "unreadable_date")
    ]


@pytest.mark.parametrize(
    ("content", "setting"),
    [
        (xlsx({"a": [COLUMNS, ROWS[0]], "b": [COLUMNS, *ROWS]}), 'sheet = "B"'),
        (zipped({"a.csv": "x", "b.csv": CSV}), 'member = "b.csv"'),
    ],
    ids=["sheet", "member"],
)
def test_a_choice_of_tables_is_the_user_s(project, content, setting):
    with pytest.raises(InputError, match=setting.split()[0] + " ="):
        read(project, content)
    assert read(project, source=setting) == CLEAN


def test_lines_stay_true_past_titles_blanks_and_line_breaks(project):
    lines = [
        "Extract",
        "",
        HEADER + ",sum,note",
        'a,1960-01-01,M,2020-01-01,,,1,"two',
        'lines"',
        "",
        HEADER + ",sum,note",
        "b,1960-01-01,M,2020-01-01,,,1,",
        "Total : 2",
    ]
    assert read(project, lines, query="select line from raw_contracts") == [("4",), ("8",)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (CSV.splitlines()[0], "no row under the header"),
        (CSV + "c,1960-01-01,M,2020-01-01", "line 4: the row has 4 fields.*short_rows"),
        (CSV + "c,1960-01-01,M,2020-01-01,,,12,5", "line 4: the row has 8 fields"),
        (CSV.replace("00456", '"00456'), "line 2: a quotation mark"),
        (CSV.replace(",sum", ",sum,SUM ").replace("sum,SUM", "Sum,SUM"), '2 columns are named "sum"'),
        (CSV.encode().replace(b"12345", b"\x81"), "line 3.*encoding ="),
        (CSV + "x" * 2_100_000, "line 4: the line is over the limit"),
        (CSV.replace("sum", "sum" + ",x" * limits.COLUMNS), "columns are over the limit"),
        ("Surname,1960-01-01,M\n", "none of the first 100 lines"),
        (struct.pack("300B", *range(150), *range(150)), "contracts.csv"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_faulty_file_is_refused_with_its_line_and_cure(project, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(project, content)
    assert "Surname" not in str(refusal.value)


def test_a_file_over_the_size_limit_is_refused_while_it_unpacks(project, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    with pytest.raises(InputError, match="over the limit"):
        read(project, gzip.compress(CSV.encode() * 1000))


def test_a_row_of_units_is_no_contract(project):
    assert read(project, CSV.replace("\n", "\n,,,,,,EUR\n", 1)) == CLEAN
    assert project.findings() == []


def test_settings_for_short_rows_and_other_code_pages(project):
    lines = [
        "sum," + HEADER,
        "12000.5,00456,1960-02-29,M,2015-03-14,2020-05-25,décès",
        "1500,12345,1951-11-03,F,2024-01-01",
    ]
    content = "\n".join(lines)
    assert read(project, content.encode("cp850"), 'short_rows = "pad"\nencoding = "cp850"') == CLEAN


FRENCH_MONTHS = [
    "janv.",
    "février",
    "mars",
    "avril",
    "mai",
    "juin",
    "juil.",
    "août",
    "sept.",
    "oct.",
    "nov.",
    "décembre",
]
DATE_FORMS = {
    "iso": date.isoformat,
    "day first": lambda day: f"{day:%d/%m/%Y}",
    "month first": lambda day: f"{day.month}/{day.day}/{day.year}",
    "short": lambda day: f"{day:%d.%m.%y}",
    "compact": lambda day: f"{day:%Y%m%d}",
    "sas": lambda day: f"{day:%d%b%Y}".upper(),
    "named": lambda day: f"{day.day} {FRENCH_MONTHS[day.month - 1]} {day.year}",
    "timed": lambda day: f"{day} 08:30:00",
    "serial": lambda day: str((day - date(1899, 12, 30)).days),
}
AMOUNT_FORMS = [
    str,
    lambda x: f"{x:,.2f}",
    lambda x: f"{x:,.2f} €".replace(",", "\u00a0").replace(".", ","),
    lambda x: f"${x:.2f}",
]


@st.composite
def extracts(draw):
    """Rows, among them duplicates and ends before their start, and a file of them in a mix of forms."""
    rows = [ROWS[0]]  # its days settle their order in every column
    for number in range(draw(st.integers(1, 8))):
        start = draw(st.dates(date(2000, 1, 1), date(2020, 12, 31)))
        end = draw(st.none() | st.integers(-300, 1400).map(lambda days, start=start: start + timedelta(days)))
        birth, sex = draw(st.dates(date(1930, 1, 1), date(1980, 12, 31))), draw(st.sampled_from("MF"))
        rows += [[f"0{number}", birth, sex, start, end, end and "décès", draw(st.integers(0, 10**8)) / 100]] * draw(
            st.integers(1, 2)
        )
    forms = {place: DATE_FORMS[draw(st.sampled_from(list(DATE_FORMS)))] for place in (1, 3, 4)}
    forms |= {
        2: dict(
            zip("MF", draw(st.sampled_from(["MF", "HF", "12", ("Homme", "Femme"), ("male", "female")])), strict=True)
        ).get
    }
    forms |= {0: str, 5: draw(st.sampled_from([str, str.upper])), 6: draw(st.sampled_from(AMOUNT_FORMS))}
    no_end = draw(st.sampled_from(["", "NA", "NULL", ".", "00000000", "31/12/9999"]))
    cells = [
        [(no_end if place == 4 else "") if value is None else forms[place](value) for place, value in enumerate(row)]
        for row in rows
    ]
    header = list(
        map(draw(st.sampled_from([str, str.upper, lambda name: f" {name.title().replace('e', 'é')} "])), COLUMNS)
    )
    table = [header, *cells, *draw(st.sampled_from([[], [["Total", *[""] * 5, "12"]], [[""] * 7]]))]
    if draw(st.booleans()):
        table.insert(2, [])
    table = draw(st.sampled_from([[], [["Portefeuille au 31/12/2024"], []]])) + table
    if draw(st.integers(0, 5)) == 0:
        return rows, xlsx({"data": table})
    separator, always = draw(st.sampled_from(",;\t|")), draw(st.booleans())
    lines = [separator.join(f'"{cell}"' if always or separator in cell else cell for cell in row) for row in table]
    content = draw(st.sampled_from(["\n", "\r\n", "\r"])).join([*lines, *[""] * draw(st.integers(0, 2))])
    packed = draw(st.sampled_from([bytes, gzip.compress, lambda data: zipped({"a.csv": data})]))
    return rows, packed(content.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))))


@pytest.mark.slow
@settings(max_examples=80)
@given(extracts())
def test_any_mix_of_forms_gives_the_clean_result_and_every_row_is_accounted_for(shared_project, extract):
    rows, content = extract
    sound = dict.fromkeys(tuple(row) for row in rows if not row[4] or row[4] >= row[3])
    expected = [
        (i, str(birth), sex, str(start), end and str(end), "death" if end else "open", str(float(amount)))
        for i, birth, sex, start, end, _, amount in sound
    ]
    assert read(shared_project, content) == expected
    assert len(expected) + sum(action != "kept" for _, _, action in shared_project.findings()) == len(rows)
