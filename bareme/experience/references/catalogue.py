"""Reference tables by name, from the Society of Actuaries' catalogue that pymort ships."""

import re
from functools import cache
from importlib import resources

import numpy as np
import pandas as pd

from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.text import folded
from bareme.experience.references.life_table import LifeTable

# The catalogue calls 1579 and 1580 "décalé", but they are the unshifted tables.
NAMED = {
    "TH00-02": 1580,
    "TF00-02": 1579,
    "TH00-02 shifted": 2709,
    "TF00-02 shifted": 2708,
    "TGH05": 1578,
    "TGF05": 1577,
    "TD88-90": 32003,
    "TV88-90": 954,
}
_SURVIVORS_BY_GENERATION = (1577, 1578)
_OF_DEATHS = re.compile("Mortality|CSO|Group Life|Life Table|ADB")


def _key(name: str) -> str:
    """One spelling for the ways to write a name: "TH 00-02 décalée" and "THV0002" both give "th0002shifted"."""
    plain = re.sub(r"[\s_()-]", "", folded(name))
    plain = re.sub(r"^t([hf])v0002$", r"t\g<1>0002shifted", plain)
    return re.sub(r"decalee?$", "shifted", plain)


def catalogue_table(name: str) -> LifeTable | None:
    """The table of that name or SOA number ("1580" or "SOA 1580"), or None if the text is neither."""
    for official, soa_number in NAMED.items():
        if _key(official) == _key(name):
            return _load(soa_number, official)
    number = re.fullmatch(r"(?:soa:?)?(\d{1,9})", _key(name))
    return _load(int(number[1])) if number else None


@cache
def _load(number: int, name: str | None = None) -> LifeTable:
    from pymort import MortXML

    source = resources.files("pymort.table_xml") / f"t{number}.xml"
    if not source.is_file():
        raise InputError(
            tr("There is no SOA table {number}. Look its number up on mort.soa.org, or give a file.", number=number)
        )
    entry = MortXML(source.read_text(encoding="utf-8-sig"))
    about = entry.ContentClassification
    name = name or f"SOA {number} ({about.TableName.strip()})"
    if not _OF_DEATHS.search(about.ContentType):
        raise InputError(
            tr(
                "{name} is a table of {ContentType}, not of mortality. Choose another.",
                name=name,
                ContentType=about.ContentType.lower(),
            )
        )
    axes = [[axis.AxisName for axis in table.MetaData.AxisDefs] for table in entry.Tables]
    values = entry.Tables[-1].Values["vals"]
    if number in _SURVIVORS_BY_GENERATION:
        return LifeTable.from_survivors(name, values.unstack().sort_index())
    if axes == [["Age", "Year"]]:
        return LifeTable.from_rates(name, by_generation(values.unstack().sort_index()))
    is_select = len(axes) > 1 and all(len(table) == 2 for table in axes[:-1])
    if axes[-1] != ["Age"] or not (is_select or len(axes) == 1) or (np.diff(values.index) != 1).any():
        raise InputError(
            tr("{name} is not one rate for each age. Put the rates that you want in a file, and name it.", name=name)
        )
    if is_select:
        name = f"{name}, ultimate rates"
    if about.ContentType == "Life Table" or (values.max() > 1 and values.is_monotonic_decreasing):
        return LifeTable.from_survivors(name, values.to_frame())
    return LifeTable.from_rates(name, values.to_frame())


def by_generation(rates: pd.DataFrame) -> pd.DataFrame:
    """Rates by age and calendar year, laid out by year of birth. Years outside the table read its nearest."""
    ages = rates.index.to_numpy()
    years = rates.columns.to_numpy()
    born = np.arange(years[0] - ages[-1], years[-1] - ages[0] + 1)
    columns = np.clip(ages[:, None] + born - years[0], 0, len(years) - 1)
    return pd.DataFrame(np.take_along_axis(rates.to_numpy(), columns, axis=1), index=ages, columns=born)


def over_two_years(rates: pd.DataFrame) -> pd.DataFrame:
    """From rates by age and calendar year, those of the lives who are born in `year − age`.

    They reach that age in mid-year on average, so they live half of it in the next year.

    >>> over_two_years(pd.DataFrame([[0.36, 0.19]], index=[90], columns=[2020, 2021])).round(2).to_numpy().tolist()
    [[0.28, 0.19]]
    """
    following = rates.shift(-1, axis=1).fillna(rates)
    return 1 - ((1 - rates) * (1 - following)) ** 0.5
