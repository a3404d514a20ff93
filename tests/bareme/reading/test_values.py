import pytest

from bareme import InputError
from tests.project import HEADER


def starts(project, texts, source="", birth="1900-01-01"):
    rows = [f'{n},{birth},M,"{text}",,' for n, text in enumerate(texts)]
    project.contracts(rows, "raw_contracts", source=source)
    return [day or problem for day, problem in project.texts("select start_date, unreadable from raw_contracts")]


@pytest.mark.parametrize(
    "texts",
    [
        [
            "1960-02-29",
            "1960/2/29",
            "1960-02-29 13:45:10.5",
            "1960-02-29T00:00:00",
            "1960-02-29T00:00:00+01:00",
            "1960-02-29T09:00Z",
        ],
        ["29/02/1960", "29-2-1960", "29.02.1960", "29/02/1960 00:00", "29/02/60", "29021960"],
        ["02/29/1960", "2/29/1960 1:05 PM"],
        ["19600229", "19600229.0", "19600229103000"],
        [
            "29FEB1960",
            "29feb1960:00:00:00",
            "29-Feb-60",
            "29 février 1960",
            "29 févr. 1960",
            "February 29, 1960",
            "lundi 29 février 1960",
            "1960-Feb-29",
        ],
        ["21975", "21975.75", "21975,5"],
    ],
)
def test_one_day_in_many_hands(project, texts):
    assert starts(project, texts) == ["1960-02-29"] * len(texts)


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["13/01/2020", "02/03/2020"], ["2020-01-13", "2020-03-02"]),
        (["13/01/2020", "02/03/2020", "01/13/2020"], ["2020-01-13", "2020-03-02", "start_date"]),
        (["10/03/2024", "31/02/2024"], ["2024-03-10", "start_date"]),
        (["20121120", "20121121", "20121920"], ["2012-11-20", "2012-11-21", "start_date"]),
        (["01/13/2020", "02/03/2020"], ["2020-01-13", "2020-02-03"]),
        (
            ["1er mars 2020", "3 mars 2020", "3 jui 2020", "2020-02-30", "1960", "#N/A"],
            ["2020-03-01", "2020-03-03", *["start_date"] * 4],
        ),
        (
            ["NA", "NULL", ".", "00000000", "31/12/9999", "9999-12-31", "0000-00-00", "99991231", "2958465", ""],
            [None] * 10,
        ),
    ],
)
def test_a_column_is_read_as_a_whole_and_no_date_becomes_another(project, texts, expected):
    assert starts(project, texts) == expected


def test_the_order_is_decided_by_the_last_row_if_need_be(project):
    assert starts(project, ["02/03/2020"] * 30_000 + ["02/13/2020"] * 2000)[0] == "2020-02-03"


def test_a_column_that_proves_nothing_follows_the_file(project):
    assert starts(project, ["02/03/2020"], birth="12/25/1960") == ["2020-02-03"]


@pytest.mark.parametrize(
    ("texts", "birth", "message"),
    [
        (["02/03/2020"], "1900-01-01", "line 2.*2020-03-02 or 2020-02-03.*date_order"),
        (["01/03/2020"] * 50 + ["01/13/2020"], "25/12/1960", "date_order"),
        (["1960", "1975"], "1900-01-01", "looks like a year"),
        (["15341", "-3000"], "1900-01-01", "date_origin = 1960-01-01"),
        (["2019-12-31T23:00:00Z"], "1900-01-01", "time_zone"),
        ([f"2020-{n:02}-03" for n in range(1, 10)] + [f"{n}/03/2020" for n in range(13, 25)], "1900-01-01", "swapped"),
    ],
)
def test_a_doubt_names_the_setting_that_settles_it(project, texts, birth, message):
    with pytest.raises(InputError, match=message):
        starts(project, texts, birth=birth)


@pytest.mark.parametrize(
    ("text", "setting", "expected"),
    [
        ("02/03/2020", 'date_order = "month_first"', "2020-02-03"),
        ("20-03-02", 'date_order = "year_first"', "2020-03-02"),
        ("-1", "date_origin = 1960-01-01", "1959-12-31"),
        ("2019-12-31T23:00:00Z", 'time_zone = "Europe/Paris"', "2020-01-01"),
    ],
)
def test_and_the_setting_settles_it(project, text, setting, expected):
    assert starts(project, [text], setting) == [expected]


def test_two_digit_years_take_their_century_from_the_row(project):
    project.contracts(["a,13/01/20,M,14/01/95,15/01/05,other", "b,13/01/20,M,14/01/22,15/01/60,other"])
    assert project.texts("select birth_date, start_date, end_date from cleaned_contracts") == [
        ("1920-01-13", "1995-01-14", "2005-01-15"),
        ("2020-01-13", "2022-01-14", "2060-01-15"),
    ]
    assert not project.verdict("contract_two_digit_years").passed


def amounts(project, texts, source=""):
    rows = [f"{n};1960-01-01;M;2020-01-01;;;{text}" for n, text in enumerate(texts)]
    db = project.contracts(
        rows, "raw_contracts", header=HEADER.replace(",", ";") + ";sum", columns='sum_insured = "sum"', source=source
    )
    return [problem or value for value, problem in db.rows("select sum_insured, unreadable from raw_contracts")]


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["1 234,50 €", "1\u202f234,5", "1.234,5", "EUR 1234,5", "1.234"], [1234.5] * 4 + [1234]),
        (["$1,234.50", "1'234.5", "1.2345e3", "1,234"], [1234.5] * 3 + [1234]),
        (["(12)", "12-", "−12", "NA", ""], [-12, -12, -12, None, None]),
        (["12 34", "1,2,3", "12k", "inf", "1e999", "€"], ["sum_insured"] * 6),
    ],
)
def test_numbers(project, texts, expected):
    assert amounts(project, texts) == expected


def test_a_number_that_reads_two_ways_needs_the_decimal_mark(project):
    with pytest.raises(InputError, match=r'line 3: "1,234".*decimal ='):
        amounts(project, ["500", "1,234"])
    assert amounts(project, ["1,234"], 'decimal = ","') == [1.234]


def test_a_default_fills_a_gap_but_never_hides_an_unreadable_value(project):
    assert amounts(project, ["", "lots"], "defaults = { sum_insured = 7 }") == [7, "sum_insured"]


def column(project, field, ids="x", sexes="M", reasons="", rest=""):
    size = max(len(values) for values in (ids, sexes, reasons) if isinstance(values, list))
    ids, sexes, reasons = (values if isinstance(values, list) else [values] * size for values in (ids, sexes, reasons))
    rows = [f"{i},1960-01-01,{s},2020-01-01,2021-01-01,{r}" for i, s, r in zip(ids, sexes, reasons, strict=True)]
    return [
        value
        for (value,) in project.contracts(rows, "raw_contracts", rest=rest).rows(f"select {field} from raw_contracts")
    ]


def test_identifiers_stay_text(project):
    assert column(project, "person_id", ids=["00456", "12E3", "456.0", '"=""007"""', "NULL", "TOTAL"]) == [
        "00456",
        "12E3",
        "456",
        "007",
        None,
        "TOTAL",
    ]
    with pytest.raises(InputError, match=r"line 3.*rounded"):
        column(project, "person_id", ids=["1", "1.23457E+12"])


def test_sex_in_french_and_english(project):
    assert (
        "".join(column(project, "sex", sexes=["H", "m", "1", "Homme", "MALE", "F", "2.0", "Féminin", "", "inconnu"]))
        == "MMMMMFFFUU"
    )
    assert column(project, "sex", sexes=["F", "F"]) == ["F", "F"]


@pytest.mark.parametrize("sexes", [["0", "1"], ["H", "M"], ["M", "garçon"]])
def test_a_doubtful_coding_of_sex_is_not_guessed(project, sexes):
    with pytest.raises(InputError, match=r"values\.sex"):
        column(project, "sex", sexes=sexes)
    assert column(project, "sex", sexes=sexes, rest=f"[contracts.values.sex]\nM = '{sexes[0]}'\nF = '{sexes[1]}'") == [
        "M",
        "F",
    ]


def test_end_reasons_are_mapped_or_listed(project):
    mapping = "[contracts.values.end_reason]\ndeath = ['Décès', 1]"
    assert column(project, "end_reason", reasons=["DECES", "01", "lapse", ""], rest=mapping) == [
        "death",
        "death",
        "lapse",
        None,
    ]
    with pytest.raises(InputError, match=r'line 3.*not mapped: "DC" .2 rows, line 3.*found are "DECES", "DC"'):
        column(project, "end_reason", reasons=["DECES", "DC", "DC"], rest=mapping)


def test_a_column_of_names_mapped_as_codes_is_not_quoted(project):
    with pytest.raises(InputError, match="too many") as refusal:
        column(project, "end_reason", reasons=[f"Surname{n}" for n in range(50)])
    assert "Surname" not in str(refusal.value)


def test_spellings_of_one_category_are_one_segment(project):
    rows = [
        f"{n},1960-01-01,M,2020-01-01,,,{job}"
        for n, job in enumerate(
            ["Cadre supe\u0301rieur", "CADRE  SUPERIEUR", "Cadre\u00a0supérieur", "Cadre\u00a0supérieur"]
        )
    ]
    db = project.contracts(rows, "raw_contracts", header=HEADER + ",job", columns="job = 'job'")
    assert db.rows("select distinct job from raw_contracts") == [("Cadre supérieur",)]
