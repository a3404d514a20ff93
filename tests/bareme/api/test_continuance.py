import pandas as pd
import pytest

import bareme
from bareme.experience.references.bcac import bcac_layout
from bareme.synthetic.claims import REFERENCE_LAW
from tests.project import claims_study

pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")

NAMES = {"birth": "birth", "start": "start", "end": "end", "reason": "reason"}


@pytest.mark.slow
def test_an_open_claim_stays_at_risk_to_the_end_of_the_window():
    rows = pd.DataFrame(
        {
            "birth": "1980-06-01",
            "start": ["2024-01-01", "2024-02-01", "2024-03-01", "2024-10-01"],
            "end": ["2024-01-10", "2024-03-11", "2024-05-09", None],  # 10, 40 and 70 days; then 92 so far
            "reason": [1, 2, 1, None],
        }
    )
    rows.loc[3, "birth"] = "1981-06-01"  # so that all four enter at 43
    exposure = bareme.expose_claims(rows, **NAMES, reasons={"recovery": 1, "invalidity": 2}, window=(2024, 2024))
    assert exposure.to_frame()[["days", "exits", "passages"]].sum().tolist() == [10 + 40 + 70 + 92, 3, 1]
    curve = exposure.rates().to_frame().query("entry_age == 43").set_index("month")
    assert curve.loc[1:3, "survival"].tolist() == pytest.approx([3 / 4, 2 / 4, 1 / 4])
    assert curve.loc[3, "invalidity"] == pytest.approx(1 / 4)
    with pytest.raises(bareme.InputError, match=r'"2" \(1 row, row 1\).*under `reasons`'):
        bareme.expose_claims(rows, **NAMES, reasons={"recovery": 1}, window=(2024, 2024))


@pytest.mark.slow
def test_the_tables_are_those_of_a_study_and_the_scale_is_the_sum_of_its_formula(project):
    rows = bareme.datasets.claims(3000)
    fields = {"birth": "birth_date", "start": "occurrence_date", "first_paid": "first_paid_date"}
    fields |= {"end": "end_date", "reason": "end_reason"}
    project.write("claims.csv", rows.rename(columns=fields).to_csv(index=False))
    law = REFERENCE_LAW.tables()
    reference = {"incapacity": law.incapacity, "transition": law.transition}
    section = "[continuance]\nwindow = [2018-01-01, 2025-12-31]\nages = [25, 60]\n" + project.reference(**reference)
    project.study(claims_study(",".join(fields.values()), section))
    db = project.build("transition_table", quarter="2025Q4")

    exposure = bareme.expose_claims(rows, **NAMES, first_paid="first_paid", window=(2018, 2025))
    in_memory = bcac_layout(law.transition, "period")
    files = {"incapacity": project.folder / "incapacity.csv", "transition": in_memory}
    table = exposure.rates().smooth(ages=(25, 60), reference=files)
    pd.testing.assert_frame_equal(table.to_frame(), db.read("continuance_table"))
    pd.testing.assert_frame_equal(table.passages().to_frame(), db.read("transition_table"))

    left = table.to_frame().query("entry_age == 45")["survivors"].tolist()
    present = [left[month] * 1.02 ** (-(month - 6) / 12) for month in range(37)]
    by_hand = sum(present[month] + present[month + 1] for month in range(6, 36)) / (2 * left[6])
    scale = table.scale(rate=0.02)
    assert scale.to_frame().set_index(["entry_age", "month"]).loc[(45, 6), "factor"] == pytest.approx(by_hand)
    for result in (exposure, exposure.rates(), table, table.passages(), scale, table.actual_expected("entry_age")):
        assert result.plot().axes[0].has_data()
        assert repr(result).splitlines()[0] in result._repr_html_()


LEDGER = pd.DataFrame(
    [
        ("A", "1980-01-01", "2024-01-01", "2024-01-01", "2024-01-31", None, 310),
        ("A", "1980-01-01", "2024-01-01", "2024-02-01", "2024-02-29", "recovery", 290),
        ("B", "1970-01-01", "2024-03-01", "2024-03-01", "2024-03-31", "recovery", 310),
        ("B", "1970-01-01", "2024-03-01", "2024-04-01", "2024-04-30", None, 300),
        ("B", "1970-01-01", "2024-03-01", "2024-04-01", "2024-04-30", None, -300),
    ],
    columns=["claim", "birth", "start", "first_paid", "end", "reason", "paid"],
)
OF_LEDGER = {key: key for key in LEDGER.columns[:-1]} | {"rows": "periods", "window": (2024, 2024)}


def test_the_further_lines_of_a_claim_are_not_set_aside():
    exposure = bareme.expose_claims(LEDGER, columns={"paid_amount": "paid"}, **OF_LEDGER)
    assert exposure.to_frame()["days"].sum() == 31 + 29 + 31
    assert exposure.set_aside()["rule"].to_dict() == {3: "reversed", 4: "reversed"}
    assert "5 rows read: 3 kept, which make 2 claims. set_aside() gives the other 2." in repr(exposure)


@pytest.mark.parametrize("arguments", [{"cause": "reason"}, {"maternity_causes": ["pregnancy"]}])
def test_a_field_that_has_no_argument_is_sent_to_columns(arguments):
    with pytest.raises(bareme.InputError, match=r'columns=\{"cause": '):
        bareme.expose_claims(LEDGER, **OF_LEDGER, **arguments)
