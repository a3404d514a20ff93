"""Tables of incidence and of lapse: yearly rates that are extended to a range, and never close."""

import re

import numpy as np
import pandas as pd

from bareme.core.arrays import floats, to_hazard, to_probability
from bareme.core.errors import InputError, listing
from bareme.core.language import tr
from bareme.core.paths import InputFile
from bareme.core.segments import Segment, map_segments
from bareme.core.text import quoted
from bareme.data.reading.grids import read_age_grid, refuse_announced_unit
from bareme.data.reading.layout import header_key, positions
from bareme.experience.graduation.evidence import held
from bareme.experience.graduation.extension import along, steady, trend
from bareme.experience.graduation.graduation import Graduation
from bareme.stats.smoothing.selection import chosen_labels
from bareme.study.decrements import Lapse
from bareme.study.disability import Incidence
from bareme.study.files import TableFile

_AXES = {"age": re.compile(r"x|ages?"), "duration": re.compile(r"durations?|durees?|anciennetes?")}
_HIGHEST_USUAL_RATE = 0.5
_RATES = ("rate", "taux", "q")


def rate_table(graduation: Graduation, smoothed: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    """The extended rates of every segment, each by the method that its fit chose."""
    labels = chosen_labels(fits, graduation.settings.segments)

    def extend(segment: Segment, rows: pd.DataFrame) -> pd.DataFrame:
        return extended_rates(graduation, segment, rows.set_index(graduation.axis)["hazard"], labels[segment])

    return map_segments(smoothed, graduation.settings.segments, extend)


def extended_rates(graduation: Graduation, segment: Segment, hazard: pd.Series, label: str) -> pd.DataFrame:
    """`rate` is the hazard, which counts repeat claims, and `q` the chance of at least one event in the year."""
    settings = graduation.settings
    assert isinstance(settings, Incidence | Lapse)
    first, last = graduation.span
    wanted = settings.table_ages if isinstance(settings, Incidence) else (0, settings.table_years - 1)
    points = np.arange(min(first, wanted[0]), max(last, wanted[1]) + 1)
    extension = settings.extension
    if extension == "trend":
        guide = trend(hazard, points)
    elif extension == "fit":
        method = graduation.methods.get(label)
        guide = graduation.continued(segment, graduation.observations(segment), method, (points[0], points[-1]))
    elif extension == "reference" or (extension == "steady" and settings.reference):
        guide = held(graduation.references[segment]["reference"], points)
    else:
        guide = pd.Series(1.0, points)
    if extension == "steady":
        extended = steady(hazard, graduation.observations(segment).exposure, guide)
    else:
        extended = along(hazard, guide)
    best = np.minimum(floats(extended), settings.HIGHEST_HAZARD)
    rate = best * (settings.margin.factor("up") if settings.margin else 1)
    source = np.where((points >= first) & (points <= last), "smoothed", "extended")
    columns = {"rate": rate, "q": to_probability(rate), "best_estimate_q": to_probability(best), "source": source}
    return pd.DataFrame({graduation.axis: points, **columns})


def read_rates(file: InputFile, options: TableFile, axis: str, *, probabilities: bool) -> pd.Series:
    """The hazard at each age or duration of a reference file."""

    def axes(cells: list[str]) -> list[int]:
        return [place for place, cell in enumerate(cells) if _AXES[axis].fullmatch(header_key(cell))]

    def likeness(cells: list[str]) -> int:
        """A header names the axis, and is likelier if it has a second column."""
        return min(len(cells), 2) if axes(cells) else 0

    def choose(header: list[str]) -> tuple[int, list[int]]:
        others = [place for place, cell in enumerate(header) if cell and place not in axes(header)]
        named = [place for place in others if header_key(header[place]).startswith(_RATES)]
        columns = positions(header, options.column) if options.column else named or others
        if len(axes(header)) != 1 or len(columns) != 1:
            raise InputError(
                tr(
                    "{file}: the table needs one column named {axis} and one of rates; this has {columns}. Rename "
                    'them, or choose with {{ file = "…", column = "…" }}.',
                    file=file.label,
                    axis=axis,
                    columns=listing(map(quoted, header)),
                )
            )
        return axes(header)[0], columns

    grid = read_age_grid(file, options, likeness, choose, axis)
    if (grid.values > _HIGHEST_USUAL_RATE).to_numpy().any():
        refuse_announced_unit(file, options, grid)
    rates = grid.values.iloc[:, 0] / options.per
    ceiling = 1 if probabilities else 10
    wrong = rates.index[~((rates > 0) & (rates < ceiling))]
    if len(wrong):
        line = grid.lines[wrong[0]]
        raise InputError(
            tr(
                "{file}, line {line}: this is not a yearly rate above zero. Write 2% as 0.02, or as 2%.",
                file=file.label,
                line=line,
            )
        )
    if axis == "duration" and rates.index[0] != 0:
        raise InputError(
            tr(
                "{file}: the first duration is {age}. Count completed years, from 0.",
                file=file.label,
                age=rates.index[0],
            )
        )
    return pd.Series(to_hazard(rates), rates.index) if probabilities else rates
