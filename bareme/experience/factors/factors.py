"""The models that a study asks for, and the factors of each row that they read: numbers, or categories as text."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

from bareme.core.errors import InputError, listing
from bareme.core.language import tr
from bareme.core.segments import segment_columns
from bareme.core.sql import Database, Sql, compose, joined, name
from bareme.data.cleaning.refusals import refuse_rows
from bareme.data.reading.numbers import read_numbers
from bareme.data.reading.text_table import TextTable
from bareme.experience.exposure.spells import HEAD
from bareme.study.factor_coherence import VARYING
from bareme.study.files import Reading
from bareme.study.model import Study
from bareme.study.risk_factors import Cox, Ranking, Tree

MOST_CATEGORIES = 100
_FEWEST_NUMBERS = 21  # a carried column of fewer different numbers is taken for codes
TERM_MONTHS = Sql("round(12 * exact_years(_started, term_date + 1))::int")
# The query for `_started` in claims, contracts and model points, under a column that tells that kind of table.
# A head that has several rows on a contract starts with the first of them.
_STARTS = {
    "occurrence_date": "select *, occurrence_date as _started from {table}",
    "contract_id": """select *, coalesce(_opened, start_date) as _started from {table} left join (
        select row_id, min(start_date) over (partition by {head}) as _opened from {table}
        where contract_id in (select contract_id from {table} group by 1 having count(*) > 1)) using (row_id)""",
    "start_date": "select *, start_date as _started from {table}",
}
_BUILT_IN = {"entry_age": "completed_years(birth_date, _started)", "term_years": f"{TERM_MONTHS} / 12"}


def cox_models(study: Study) -> dict[str, Cox]:
    """The settings of each Cox model, by decrement: [mortality.cox] is under "mortality"."""
    return {key: section.cox for key, section in study.decrements.items() if section.cox}


def trees(study: Study) -> dict[str, Tree]:
    """The settings of each survival tree, by decrement."""
    return {key: section.tree for key, section in study.decrements.items() if section.tree}


def rankings(study: Study) -> dict[str, Ranking]:
    """The settings of each ranking of factors, by decrement."""
    return {key: section.ranking for key, section in study.decrements.items() if section.ranking}


@dataclass(frozen=True)
class Factors:
    """The fixed factors of a table of contracts or claims. `reading` holds its decimal mark."""

    db: Database
    table: str
    reading: Reading
    names: Sequence[str]
    numbers: Collection[str]

    @classmethod
    def of(
        cls,
        db: Database,
        table: str,
        reading: Reading,
        names: Sequence[str],
        numbers: Collection[str] = (),
        categories: Collection[str] = (),
    ) -> Self:
        """If a factor is in neither `numbers` nor `categories`, the values of its column decide which it is."""
        types = db.columns(table)
        fixed = [factor for factor in names if factor not in VARYING]

        def is_number(factor: str) -> bool:
            if factor in numbers:
                return True
            if factor in categories:
                return False
            return types.get(factor) != "VARCHAR" or _holds_numbers(db, table, factor)

        return cls(db, table, reading, fixed, {factor for factor in fixed if is_number(factor)})

    @classmethod
    def of_model(cls, db: Database, table: str, reading: Reading, cox: Cox) -> Self:
        """The factors of Cox's model, whose settings show some of them to be numbers, and some to be categories."""
        quoted = [key for key, value in cox.baseline.items() if isinstance(value, str) and key not in cox.derived]
        conditions = [key for made in cox.derived.values() for key in made.where]
        numbers = [made.of for made in cox.derived.values()]
        return cls.of(db, table, reading, cox.factors, numbers, [*quoted, *cox.strata, *conditions])

    def on(self, table: str, reading: Reading) -> Self:
        """The same factors, of the same kinds, in another table."""
        return replace(self, table=table, reading=reading)

    def rows(self) -> Sql:
        """`row_id`, `file`, `line`, `_born`, `_started` and the factors. A number that cannot be read is NULL."""
        types = self.db.columns(self.table)
        values = []
        lookups = []
        typed = []
        for place, factor in enumerate(self.names):
            value = compose("own.{factor}", factor=name(factor)) if factor in types else Sql(_BUILT_IN[factor])
            if factor in self.numbers and types.get(factor) == "VARCHAR":
                lookup = self._read(factor, f"factor_numbers_{place}")
                lookups.append(compose("left join {lookup} on {lookup}.text = {text}", lookup=lookup, text=value))
                value = compose("{lookup}.number", lookup=lookup)
            values.append(compose("{value} as {factor}, ", value=value, factor=name(factor)))
            if factor in self.numbers:
                typed.append(Sql(f"{name(factor)}::double as {name(factor)}, "))
            else:
                typed.append(segment_columns([factor]))
        started = next(query for key, query in _STARTS.items() if key in types)
        return compose(
            """select {typed} row_id, file, line, _born, _started from (
                select {values} own.row_id, own.file, own.line, birth_date as _born, _started
                from ({started}) own {lookups})""",
            typed=joined(typed, ""),
            values=joined(values, ""),
            started=compose(started, table=name(self.table), head=HEAD),
            lookups=joined(lookups, " "),
        )

    def refuse_unusable(self, rows: str) -> None:
        """Stop if a table of `rows()` lacks a number, or has so many categories that they may be people."""
        for factor in self.names:
            if factor in self.numbers:
                cure = "Correct it, give the field a value under `defaults`, or leave the factor out."
                lacking = compose("{factor} is null", factor=name(factor))
                refuse_rows(self.db, rows, lacking, tr("{factor} is empty or is not a number", factor=factor), cure)
                continue
            count = self.db.value("select count(distinct {factor}) from {rows}", factor=name(factor), rows=name(rows))
            if count > MOST_CATEGORIES:
                raise InputError(
                    tr(
                        "{factor} has {count:,} categories, over the limit of {most_categories}. Group them under "
                        "`values`, or leave the factor out.",
                        factor=factor,
                        count=count,
                        most_categories=MOST_CATEGORIES,
                    )
                )

    def _read(self, factor: str, lookup: str) -> Sql:
        files = self.db.rows("select distinct file from {table} order by 1", table=name(self.table))
        text = TextTable(listing(file for (file,) in files), [], self.reading, False, False, [])
        read_numbers(self.db, text, factor, name(factor), lookup, rows=self.table)
        return name(lookup)


def _holds_numbers(db: Database, table: str, factor: str) -> bool:
    """Whether a column of text is one of numbers.

    A few words among them are faults, to be reported later. A leading zero marks a code, such as a postcode.
    """
    numbers, words, padded = db.rows(
        r"""select count(*) filter (_numeric), count(*) filter (not _numeric), bool_or(regexp_matches(_text, '^0\d'))
        from (select _text, regexp_full_match(_text, '[-+−]?[\d.,\pZ]+[%€]?') as _numeric
            from (select distinct {factor} as _text from {table}))""",
        factor=name(factor),
        table=name(table),
    )[0]
    return bool(numbers >= _FEWEST_NUMBERS and numbers > 9 * words and not padded)
