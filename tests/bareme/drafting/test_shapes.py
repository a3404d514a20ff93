"""A draft runs unedited on synthetic files of each shape, and finds their events."""

import numpy as np
import pandas as pd
import pytest

from bareme import InputError
from bareme.experience.references.bcac import bcac_layout
from bareme.synthetic.claims import REFERENCE_LAW
from tests.bareme.drafting.test_init import draft

random = np.random.default_rng(1)
AGE, ENTRY = random.uniform(50, 80, 600).round(3), random.uniform(2000, 2005, 600).round(4)
TIME = np.minimum(random.exponential(15, 600), 2010.99 - ENTRY).round(4)
DEAD = (ENTRY + TIME).round(4) < 2010.99
SEX = random.choice(["H", "F"], 600)


def days(years):
    return (pd.Timestamp("1970") + pd.to_timedelta((years - 1970) * 365.25, "D")).strftime("%d/%m/%Y")


def run(project, frame, target):
    _, said = draft(project, a=pd.DataFrame(frame))
    assert "To complete" not in said
    return project.build(target, quarter=said.split()[-1])


SHAPES = {
    "age and days": {
        "age": AGE.astype(int),
        "yr": ENTRY.astype(int),
        "futime": (TIME * 365.25).round(),
        "death": DEAD.astype(int),
    },
    "decimal years": {
        "c": SEX,
        "v1": ENTRY - AGE,
        "v2": ENTRY,
        "dodth": np.where(DEAD, ENTRY + TIME, np.nan),
        "v4": ENTRY + TIME,
    },
    "ages alone": {"entry": AGE, "exit": AGE + TIME, "censored": ~DEAD},
    "unknown names": {
        "z": days(ENTRY + TIME),
        "y": days(ENTRY),
        "x": days(ENTRY - AGE),
        "top_deces": np.where(DEAD, "O", "N"),
    },
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_death_and_every_year_is_found(project, shape):
    db = run(project, SHAPES[shape], "mortality_table")
    years, deaths, mean_age = db.rows(
        "select sum(days) / 365.25, sum(events), sum(days * (age + 0.5)) / sum(days) from mortality_exposure"
    )[0]
    assert deaths == DEAD.sum()
    assert years == pytest.approx(TIME.sum(), abs=600 / 365)  # a day for each life at most
    assert mean_age == pytest.approx(np.average(AGE + TIME / 2, weights=TIME), abs=0.1)


def test_two_lives(project):
    halves = {"H": slice(300), "F": slice(300, None)}
    columns = {"Age": AGE, "Duree": TIME, "Deces": DEAD.astype(int)}
    frame = {f"{name}_{mark}": values[half] for mark, half in halves.items() for name, values in columns.items()}
    db = run(project, frame, "mortality_exposure")
    assert dict(db.rows("select sex, sum(events) from mortality_exposure group by 1")) == {
        "M": DEAD[:300].sum(),
        "F": DEAD[300:].sum(),
    }


def test_a_term_date_that_only_the_ended_have_is_their_end(project):
    frame = {
        "pol_num": range(600),
        "status": np.where(DEAD, "Surrender", "Active"),
        "issue_date": days(ENTRY),
        "term_date": np.where(DEAD, days(ENTRY + TIME), ""),
    }
    db = run(project, frame, "lapse_table")
    assert db.value("select count(*) from cleaned_contracts where end_reason = 'lapse'") == DEAD.sum()
    assert 2009 <= project.inventory.quarter.year <= 2010


@pytest.mark.parametrize(
    ("axis", "events", "table"), [("Âge", "Décès", "mortality"), ("Ancienneté", "Rachats", "lapse")]
)
def test_aggregates(project, axis, events, table):
    cells = pd.MultiIndex.from_product([range(30), [2018, 2019], ["a", "b"]], names=[axis, "Année", "Produit"])
    db = run(project, cells.to_frame().assign(**{events: 5, "Exposition": 1000.5}), f"{table}_table")
    assert db.value(f"select sum(events) from {table}_exposure") == 600
    assert str(project.inventory.quarter) == "2019Q4"


@pytest.mark.parametrize("later", [[[150, 150, None], [165, None, None]], [[50, 50, None], [15, None, None]]])
def test_a_triangle(project, later):
    db = run(
        project, {"": [201810, 201811, 201812], "1": 100, "2": later[0], "3": later[1]}, "late_claims_completeness"
    )
    assert db.value("select to_come from late_claims_total") == pytest.approx(80)


def test_a_reference_table_is_no_triangle(project):
    with pytest.raises(InputError, match="table of continuance"):
        draft(project, a=bcac_layout(REFERENCE_LAW.tables().incapacity, "month"))


def test_a_ledger_without_claim_numbers(project):
    lines = [
        (f"A{n}", "20/04/1975", f"2020-{1 + n % 9:02}-01", f"2020-{month:02}-01", f"2020-{month:02}-28", 900)
        for n in range(40)
        for month in range(1 + n % 9, 4 + n % 9)
    ]
    frame = pd.DataFrame(lines, columns=["Assuré", "Naissance", "Survenance", "Du", "Au", "Montant réglé"])
    text, _ = draft(project, a=frame)
    assert 'rows = "periods"' in text
    assert project.build("cleaned_claims").count("cleaned_claims") == 40


def test_what_cannot_be_guessed_is_asked_for_by_name(project):
    _, said = draft(
        project, a=pd.DataFrame({"naissance": days(ENTRY - AGE), "effet": days(ENTRY), "k": DEAD.astype(int)})
    )
    assert 'name the column of end_date, end_reason. The columns that are left: "k"' in said


@pytest.mark.parametrize(
    ("title", "said_of_it"), [("Date de rachat", 'end_date = "Date de rachat"'), ("D7", "may be an exit")]
)
def test_an_exit_beside_the_death_is_never_dropped_in_silence(project, title, said_of_it):
    ends = days(ENTRY + TIME)
    frame = {"naissance": days(ENTRY - AGE), "effet": days(ENTRY), "DTMAJ": days(ENTRY + 12)}
    frame |= {"Date de décès": np.where(DEAD, ends, ""), title: np.where(~DEAD & (SEX == "F"), days(ENTRY + 1), "")}
    _, said = draft(project, a=pd.DataFrame(frame))
    assert said_of_it in said
    assert "DTMAJ" not in said


def test_an_exposure_in_days(project):
    db = run(project, {"age": range(40, 70), "deces": 3, "Exposition (jours)": 36525}, "mortality_exposure")
    assert db.value("select sum(exposure) from mortality_exposure") == pytest.approx(3000)
