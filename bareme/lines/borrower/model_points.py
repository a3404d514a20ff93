"""Model points, made to look like contracts that start on the day after the inventory."""

from datetime import date

from bareme.core.errors import listing
from bareme.core.language import tr
from bareme.core.segments import segment_columns
from bareme.core.sql import Database, Sql, compose, joined, literal, name
from bareme.core.text import quoted
from bareme.data.cleaning.refusals import refuse_rows
from bareme.experience.factors.factors import Factors, trees
from bareme.experience.factors.leaves import write_leaves
from bareme.lines.borrower.loans import cox_factors
from bareme.study.borrower import Borrower
from bareme.study.borrower_coherence import loan_segments
from bareme.study.fields import LEAVES
from bareme.study.model import Study
from bareme.study.sources import Contracts, Source

RAW = "raw_model_points"
POINTS = "model_points"


def write_points(db: Database, study: Study, source: Source, inventory_date: date) -> None:
    """From `raw_model_points`, write `model_points`. No point is set aside: a fault stops the run."""
    numbers = [key for key, field in source.FIELDS.items() if field.kind == "number" and key in source.given]
    for field in numbers:
        column = name(field)
        refuse_rows(
            db, RAW, Sql(f"unreadable = {literal(field)}"), tr("{field} is not a number", field=field), "Correct it."
        )
        refuse_rows(db, RAW, Sql(f"{column} < 0"), tr("{field} is negative", field=field), "Correct it.")
        if field in ("count", "entry_age", "term_years"):
            refuse_rows(db, RAW, Sql(f"{column} is null"), tr("there is no {field}", field=field), "Fill it in.")
    refuse_rows(db, RAW, Sql("entry_age > 110"), "entry_age is over 110", "Give an age, not a year of birth.")
    refuse_rows(db, RAW, Sql("term_years > 50"), "term_years is over 50", "Give the term in years, not in months.")
    db.run(
        """create or replace table {points} as
        select * exclude (entry_age, term_years, "count"), coalesce("count", 1) as _count, $day::date + 1 as start_date,
            (start_date - to_months(round(12 * entry_age)::int))::date as birth_date,
            (start_date + to_months(round(12 * term_years)::int))::date - 1 as term_date
        from {raw}""",
        points=name(POINTS),
        raw=name(RAW),
        day=inventory_date,
    )
    if study.section(Borrower).mortality == "cox":
        _refuse_unknown_categories(cox_factors(db, study), source)
    leaves = [segment for segment in loan_segments(study) if segment in LEAVES]
    for leaf in leaves:
        decrement = LEAVES[leaf]
        factors = Factors.of(db, "cleaned_contracts", study.section(Contracts), trees(study)[decrement].factors)
        _refuse_unknown_categories(factors, source)
        write_leaves(factors.on(POINTS, source), db.read(f"{decrement}_tree"), leaf)


def _refuse_unknown_categories(factors: Factors, source: Source) -> None:
    """Refuse a category that no contract has.

    If it is misspelt, it would pass for the larger side of a split, or for a non-smoker.
    """
    db = factors.db
    point_factors = factors.on(POINTS, source)
    db.run("create or replace temp table point_factors as {rows}", rows=point_factors.rows())
    point_factors.refuse_unusable("point_factors")
    categories = [factor for factor in factors.names if factor not in factors.numbers]
    for factor in categories:
        rows = db.rows("select distinct {column} from cleaned_contracts order by 1", column=segment_columns([factor]))
        known = [value for (value,) in rows]
        refuse_rows(
            db,
            "point_factors",
            compose("{factor} not in ({values})", factor=name(factor), values=joined(map(literal, known))),
            tr("no contract has this {factor}", factor=factor),
            tr(
                "Write it as one of {known}, or map it under borrower.model_points.values.",
                known=listing(map(quoted, known)),
            ),
        )
