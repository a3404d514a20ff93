"""What a contract holds, where an extract mixes annuities and death cover. It may hold both."""

from bareme.core.sql import Database, Sql

_HAS_ANNUITY = "coalesce(greatest(annuity, points) > 0, false)"
_HAS_COVER = "coalesce(sum_insured > 0, false)"

# A row without either amount goes to both reserves, which refuse it. One with zeros is worth nothing in either.
COVER_ALONE = Sql(f"(not {_HAS_ANNUITY} and ({_HAS_COVER} or (sum_insured = 0 and coalesce(annuity, points) is null)))")
_ANNUITY_ALONE = Sql(f"(not {_HAS_COVER} and coalesce(annuity, points) is not null)")


def annuity_alone(db: Database) -> Sql:
    """The condition that a cleaned contract holds an annuity, and no death cover."""
    has_annuities = "annuity" in db.frame("from cleaned_contracts limit 0")
    return _ANNUITY_ALONE if has_annuities else Sql("false")
