import io
import warnings

import numpy as np
import pandas as pd
import pytest

import bareme
from bareme.synthetic.contracts import LAPSE_RATE
from tests.project import HEADER, contracts_study, sound_rows

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")]

NAMES = {"person": "id", "birth": "birth", "start": "start", "end": "end", "window": (2016, 2024)}
BACKWARDS = "x{},1960-01-01,M,2019-01-01,2018-01-01,other"


def frame(rows):
    return pd.read_csv(io.StringIO("\n".join([HEADER, *rows])))


def expose(rows, **changes):
    return bareme.expose(rows, **{"event": {"reason": "death"}, **NAMES, **changes})


@pytest.fixture(scope="module")
def contracts():
    return bareme.datasets.contracts(8000)


@pytest.fixture(scope="module")
def rates(contracts):
    return expose(contracts, person="person", by="sex", compare="profile").rates()


def test_every_table_is_that_of_a_study_on_the_same_rows(project, contracts, rates):
    project.write("contracts.csv", contracts.rename(columns={"person": "id"}).to_csv(index=False))
    section = """[mortality]
        window = [2016-01-01, 2024-12-31]
        segments = ["sex"]
        compare = ["profile"]
        ages = [35, 75]
        smoothing = { method = "whittaker", lambda = 500 }
        reference = "TD88-90"
        margin = 0.1"""
    project.study(contracts_study(section, columns='profile = "profile"'))
    db = project.build("mortality_table", "mortality_actual_expected")

    smoothed = rates.smooth("whittaker", ages=(35, np.int64(75)), penalty=500, reference="TD88-90", margin=0.1)
    rates.smooth("gompertz")  # a later graduation changes nothing in an earlier one
    pd.testing.assert_frame_equal(rates.to_frame(), db.read("mortality_crude_rates"))
    pd.testing.assert_frame_equal(smoothed.to_frame(), db.read("mortality_smoothed_rates"))
    pd.testing.assert_frame_equal(smoothed.full_table().to_frame(), db.read("mortality_table"))
    pd.testing.assert_frame_equal(smoothed.validation(), db.read("mortality_validation"))
    by_profile = db.read("mortality_actual_expected").query("breakdown == 'profile'")
    assert smoothed.actual_expected("profile").to_frame()["ratio"].tolist() == by_profile["ratio"].tolist()
    assert smoothed.life_table(sex="F").q(50) == db.value("select q from mortality_table where sex = 'F' and age = 50")
    with pytest.raises(bareme.InputError, match=r"life_table\(sex='F'\), life_table\(sex='M'\)"):
        smoothed.life_table()
    with pytest.raises(bareme.InputError, match="Choose from age, year, profile"):
        smoothed.actual_expected("sum")


def test_a_reference_in_memory_gives_the_expected_events(rates):
    flat = pd.Series(0.004, index=range(121))
    totals = rates.smooth("reference", ages=(30, 70), reference=flat).actual_expected().to_frame()
    years = rates.to_frame().query("30 <= age <= 70")["exposure"].sum()
    assert totals.query("basis == 'reference'")["expected"].sum() == pytest.approx(-np.log(0.996) * years)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "whitaker"}, '`method`: "whitaker" is not known. Did you mean "whittaker"'),
        ({"method": "makeham", "penalty": 3}, "`penalty`: makeham has no such setting"),
        ({"segments": []}, "no argument `segments`"),
        ({"reference": "TH02"}, 'Did you mean "TH00-02"'),
    ],
)
def test_a_wrong_setting_is_named_as_it_was_typed(rates, settings, message):
    with pytest.raises(bareme.InputError, match=message):
        rates.smooth(**settings)


def test_lapses_recover_the_rate_that_was_simulated(contracts):
    rows = contracts.rename(columns={"profile": "status"})
    exposure = expose(rows, person=None, contract="contract", event={"reason": "lapse"}, decrement="lapse", by="status")
    cells = exposure.to_frame()
    assert set(cells["status_group"]) == {"level", "falling"}
    expected = LAPSE_RATE * cells["exposure"].sum()
    assert abs(cells["events"].sum() - expected) < 3 * expected**0.5
    table = exposure.rates().smooth(durations=(0, 10), table_years=20).full_table().to_frame()
    assert table["duration"].max() == 19


def test_aggregates_give_events_over_exposure():
    rows = pd.DataFrame({"x": [60, 60, 61], "an": [2020, 2021, 2021], "d": [3, 5, 9], "e": [400.0, 600, 500]})
    exposure = bareme.expose_aggregates(rows, age="x", year="an", events="d", exposure="e", window=(2020, 2021))
    assert exposure.rates().to_frame()["hoem"].tolist() == pytest.approx([0.008, 0.018])


def test_rows_that_are_set_aside_are_told_on_the_caller_s_line_and_given_back():
    rows = frame([*sound_rows(200), BACKWARDS.format(1), sound_rows(1)[0]]).rename(index=lambda place: place + 1000)
    with pytest.warns(bareme.BaremeWarning, match="2 of 202 rows count in no table") as caught:
        exposure = expose(rows)
    assert caught[0].filename == __file__
    aside = exposure.set_aside()
    assert aside["rule"].to_dict() == {1200: "end_before_start", 1201: "duplicate"}
    assert aside.drop(columns=["rule", "action"]).equals(rows.loc[[1200, 1201]])
    assert "set_aside" in exposure.rates().warnings


def test_rows_of_a_file_are_given_back_by_their_line_and_those_excluded_on_purpose_draw_no_warning(project):
    rows = [*sound_rows(40, ",kept"), "x,1960-01-01,M,2019-01-01,,,test"]
    exposure = expose(project.write("rows.csv", [f"{HEADER},status", *rows]), exclude={"id": "L3", "status": ["test"]})
    assert exposure.set_aside()["rule"].to_dict() == {5: "excluded", 42: "excluded"}
    assert "set_aside" not in exposure.warnings


def test_open_spells_that_cannot_be_read_stop_it_rather_than_vanish():
    rows = frame(sound_rows(100)).fillna({"end": "in force"}).rename(index=lambda place: place + 1000)
    with pytest.raises(bareme.InputError, match=r"90 of 100 rows .* rows 1001, 1002.*\"end\" holds 'in force'"):
        expose(rows)
    assert len(expose(rows, tolerance=1).set_aside()) == 90


@pytest.mark.parametrize("faulty", [2, 3])
def test_it_stops_exactly_where_a_run_s_gate_does(project, faulty):
    rows = [*sound_rows(200 - faulty), *map(BACKWARDS.format, range(faulty))]
    project.contracts(rows, rest="[mortality]")
    assert project.verdict("contract_dates").passed == (faulty == 2)
    if faulty == 2:
        assert len(expose(frame(rows)).set_aside()) == 2
    else:
        with pytest.raises(bareme.InputError, match="above the tolerance of 1%"):
            expose(frame(rows))


def test_a_window_that_outlasts_the_extract_draws_the_run_s_warning():
    with pytest.warns(bareme.BaremeWarning, match="older than the end of `window`"):
        expose(frame(sound_rows(100)), window=(2016, 2025))


def test_results_show_and_draw_themselves_and_keep_the_user_s_text_as_text(contracts):
    rows = contracts.assign(product=contracts["profile"].replace({"level": "<b>$x^$"}))
    exposure = expose(rows, person="person", by="product")
    smoothed = exposure.rates().smooth("gompertz")
    for result in (exposure, exposure.rates(), smoothed, smoothed.actual_expected("year"), smoothed.full_table()):
        assert "<b>$x^$" in repr(result)
        assert "&lt;b&gt;$x^$" in result._repr_html_()
        assert "<b>" not in result._repr_html_()
        with warnings.catch_warnings(action="error"):
            figure = result.plot()
        assert [axes.get_title("left") for axes in figure.axes] == ["product <b>$x^$", "product falling"]
    drawn = {line.get_label(): line.get_ydata() for line in smoothed.plot().axes[1].lines}
    assert list(drawn["Smoothed, 95% band"]) == list(1000 * smoothed.to_frame().query("product == 'falling'")["q"])
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_row_that_the_reader_leaves_out_is_told():
    with pytest.warns(bareme.BaremeWarning, match="1 of the data frame's rows were not read"):
        expose(frame([*sound_rows(20), ",,,,,"]))


def test_a_table_of_the_years_observed_does_not_pass_for_one_by_generation(rates):
    smoothed = rates.smooth(reference={"M": "TGH05", "F": "TGF05"})
    with pytest.warns(bareme.BaremeWarning, match="The reference is by generation"):
        table = smoothed.life_table(sex="F")
    with pytest.warns(bareme.BaremeWarning, match="`born` changes nothing"):
        table.annuity(65, rate=0.02, born=1990)
    assert "period_table" not in rates.smooth().life_table(sex="F").warnings


def test_a_newcomer_s_mistakes_get_their_cure():
    rows = frame(sound_rows(300))
    with pytest.raises(bareme.InputError, match='with by="sex"'):
        expose(rows, by=None).rates().smooth().life_table(sex="F")
    flags = rows.assign(died=(rows["reason"] == "death").astype(int))
    with pytest.raises(bareme.InputError, match="use `event`"):
        bareme.expose(flags, **NAMES, death="died")


@pytest.mark.parametrize(("open_row", "warned"), [([], False), (["y,1960-01-01,M,2015-01-01,,"], True)])
def test_an_old_extract_is_a_fault_only_if_a_spell_is_still_open(open_row, warned):
    ended = [row for row in sound_rows(300) if row.endswith("death")]
    exposure = expose(frame(ended + open_row), window=(2016, 2025))
    assert any("seems older" in message for message in exposure.warnings.values()) == warned
