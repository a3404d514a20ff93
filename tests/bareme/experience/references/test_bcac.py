import numpy as np
import pytest

from bareme import InputError
from bareme.core.paths import InputFile
from bareme.experience.references.bcac import DurationTable, read_bcac
from bareme.study.files import TableFile

ROW = [10_000 - 250 * month for month in range(37)]
MONTHS = ",".join(f"NbMthSpent{month}" for month in range(37))


def read(project, lines, kind="incapacity"):
    return read_bcac(InputFile(project.write("t.csv", lines), "t.csv"), TableFile(file="t.csv"), kind)


def incapacity(age, changes):
    return [
        f"EntryAge,{MONTHS}",
        *(
            ",".join(map(str, [a, *(changes.get(m, v) if a == age else v for m, v in enumerate(ROW))]))
            for a in (age - 1, age)
        ),
    ]


def test_a_table_as_printed(project):
    lines = [
        "Loi de maintien en invalidité (définition Sécurité sociale);;;;",
        ";Années;;;",
        "Âge à l'entrée;0;1;2;3",
        "23 ans ou moins;10 000;9 859;9 699;9 534",
        "24 ans;10 000;9 800,5;9 600;0",
        "25;10 000;9 700;;-",
        ";;;;",
        "Source : BCAC;;;;",
    ]
    table = read(project, "\r\n".join(lines).encode("cp1252"), "invalidity")
    nan = np.nan
    np.testing.assert_array_equal(
        table.on([22, 23, 24, 25]).values[:, 1:], [[9859, 9699, 9534]] * 2 + [[9800.5, 9600, nan], [9700, nan, nan]]
    )


@pytest.mark.parametrize(
    ("age", "changes", "message"),
    [
        (45, {3: 9501}, 'line 3: survivors rise at entry age 45, month 3 .column "NbMthSpent3"'),
        (63, {3: 9501}, "rise at entry age 63, month 3"),
        (63, {20: 5300}, "rise at entry age 63, month 20"),
        (45, {3: ""}, "missing at entry age 45, month 3"),
        (45, {3: 0}, "rise at entry age 45, month 4"),
        (45, {36: -1}, "negative"),
        (45, {3: "9 25O"}, "not a number"),
    ],
)
def test_a_faulty_cell_is_named(project, age, changes, message):
    with pytest.raises(InputError, match=message):
        read(project, incapacity(age, changes))


def test_the_official_table_s_own_rises_are_read_as_printed(project):
    assert read(project, incapacity(63, {20: 5252})).values[1, 20] == 5252


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["age,0,1,2", "20,100,90,80"], "months 0 to 36"),
        (["age,0,1,3", "20,100,90,80"], "every month"),
        (["age,lx", "20,100"], "BCAC layout"),
    ],
)
def test_a_table_of_another_shape_is_refused(project, lines, message):
    with pytest.raises(InputError, match=message):
        read(project, lines)


def test_a_row_is_carried_on_at_its_last_rate():
    table = DurationTable(60, np.array([[100, 90, 45], [100, 80, np.nan]]))
    np.testing.assert_allclose(table.prolonged(3), [[100, 90, 45, 22.5], [100, 80, 64, 51.2]])
