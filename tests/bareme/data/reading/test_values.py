import pytest

from bareme import InputError
from tests.project import HEADER

COVER = "[mortality]\n[reserves.death]\nend_age = 65"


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
        (["200101", "200201", "201101"], "1900-01-01", "may be a year and a month.*date_order"),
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
        rows,
        "raw_contracts",
        header=HEADER.replace(",", ";") + ";sum",
        columns='sum_insured = "sum"',
        source=source,
        rest=COVER,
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
    assert column(project, "person_id", ids=["00456", "12E3", "457.0", '"=""007"""', "NULL", "TOTAL"]) == [
        "00456",
        "12E3",
        "457",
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


@pytest.mark.parametrize("stray", ["12.5", "12,5"])
def test_one_stray_value_does_not_decide_the_decimal_mark(project, stray):
    thousands = [f"{n}.000" for n in range(100, 120)]
    with pytest.raises(InputError, match="decimal ="):
        amounts(project, [*thousands, stray])
    assert amounts(project, [*thousands, stray], 'decimal = ","')[0] == 100_000


def test_decimals_that_lost_their_zeros_are_no_strays(project):
    assert amounts(project, [*(f"1.{n}" for n in range(101, 110)), "1.11"])[0] == 1.101


def test_money_with_three_decimals_needs_the_decimal_mark_in_any_file(project):
    rows = ["a,1960-01-01,M,2020-01-01,,,140.000 €"]
    with pytest.raises(InputError, match="decimal ="):
        project.contracts(rows, "raw_contracts", header=HEADER + ",sum", columns='sum_insured = "sum"', rest=COVER)


def births(project, texts, source=""):
    project.contracts([f"{n},{text},M,2020-01-01,," for n, text in enumerate(texts)], source=source)
    return [day for (day,) in project.texts("select birth_date from raw_contracts")]


@pytest.mark.parametrize(
    "texts",
    [
        ["011952", "121960"],
        ["11952", "121960"],
        ["195201", "196012"],
        ["1952.01", "1960.12"],
        ["01/1952", "12.1960"],
        ["1952-01", "1960/12"],
        ["janv. 1952", "DEC1960"],
        ["00/01/1952", "00/12/1960"],
        ["19520100", "1960-12-00"],
    ],
)
def test_a_month_of_birth_is_its_middle_and_draws_a_warning(project, texts):
    assert births(project, texts) == ["1952-01-15", "1960-12-15"]
    assert "In 2 rows, birth gives no more than the month" in project.verdict("contract_reading").message


@pytest.mark.parametrize("source", ["", "date_origin = 1960-01-01"])
def test_years_of_birth_are_never_counts_of_days(project, source):
    assert births(project, ["1952", "1960.0"], source) == ["1952-07-01", "1960-07-01"]
    assert "no more than the year" in project.verdict("contract_reading").message


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["30945", "260772"], ["1945-09-03", "1972-07-26"]),
        (["10152", "10253", "10354", "10455", "10556", "131256"], ["1952-01-01", "1953-02-01"]),
        (["0520120", "1010203"], ["1952-01-20", "2001-02-03"]),
        (["520120", "1010203"], ["1952-01-20", "2001-02-03"]),
        (["1021960", "13021960"], ["1960-02-01", "1960-02-13"]),
        (["1952-01-20-00.00.00.000000", "1960-02-29-13.45.10"], ["1952-01-20", "1960-02-29"]),
    ],
)
def test_dates_from_mainframes_and_those_that_lost_a_zero(project, texts, expected):
    assert births(project, texts)[:2] == expected


@pytest.mark.parametrize("zero", ["00/01/1900", "1/0/1900", "00-janv-00", "30/12/1899", "1900-01-01", "Inf"])
def test_day_zero_is_no_end(project, zero):
    db = project.contracts([f"a,13/01/1960,M,13/01/2020,{zero},"])
    assert db.rows("select end_reason from cleaned_contracts") == [("open",)]


@pytest.mark.parametrize(("text", "form"), [("2023", "year"), ("03/2023", "month")])
def test_a_stoppage_needs_its_day(project, text, form):
    with pytest.raises(InputError, match=f"line 2.*looks like a {form}") as refusal:
        project.claims("occurrence_date,end_date", [f"{text},2024-01-01"])
    assert "date_origin" not in str(refusal.value)


LOAN = {"header": HEADER + ",rate,share,premium", "rest": "[mortality]\n[borrower]\nlapse_rate = 0"}
LOAN["columns"] = 'loan_rate = "rate"\ninsured_share = "share"\npremium_rate = "premium"'
LOAN["source"] = "defaults = { loan_amount = 1, term_date = 2040-01-01 }\n"


def test_rates_and_shares_in_per_cent(project):
    rows = ["a,1960-01-01,M,2020-01-01,,,3.5,100,0.3", "b,1960-01-01,M,2020-01-01,,,0.2,50%,0.05"]
    db = project.contracts(rows, **LOAN | {"source": LOAN["source"] + "per = { premium_rate = 100 }"})
    query = "select loan_rate, insured_share, premium_rate from cleaned_contracts"
    assert db.rows(query) == [pytest.approx((0.035, 1, 0.003)), pytest.approx((0.002, 0.5, 0.0005))]
    mixed = project.contracts([rows[0], "b,1960-01-01,M,2020-01-01,,,0.035,0.5,0.003"], **LOAN)
    assert mixed.rows(query)[1] == (0.035, 0.5, 0.003)  # and the first row is refused when it is valued


def test_a_column_that_the_study_does_not_use_never_blocks_it(project):
    rows = ["a,1960-01-01,M,2020-01-01,,,N/C,odd,1.234", 'b,1960-01-01,M,2020-01-01,,,-5,odd,"1,234"']
    columns = 'sum_insured = "sum"\nloan_type = "kind"\nannual_premium = "premium"'
    study = {"header": HEADER + ",sum,kind,premium", "columns": columns}
    assert project.contracts(rows, rest="[mortality]", **study).count("cleaned_contracts") == 2
    assert "loan_type is not used, and was left empty" in project.verdict("contract_reading").message
    with pytest.raises(InputError, match="decimal ="):
        project.contracts(rows, rest=COVER, **study)


def test_an_error_cell_is_no_identifier(project):
    with pytest.raises(InputError, match=r"line 3.*error in place of an identifier"):
        column(project, "person_id", ids=["1", "#N/A"])


@pytest.mark.parametrize(
    ("form", "first"),
    [("{year}{month:02}", "1951-01-15"), ("{month}{year}", "1951-01-15"), ("19{year}0{month}2", "1951-01-12")],
)
def test_short_months_and_days_of_the_year_are_no_counts_of_days(project, form, first):
    assert births(project, [form.format(year=50 + month, month=month) for month in range(1, 10)])[0] == first


def test_a_year_among_birth_dates_is_a_year(project):
    assert births(project, ["13/01/1950", "14/01/1950", "1952"])[2] == "1952-07-01"
