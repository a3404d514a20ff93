"""Signs that a column is not what its name says."""

from bareme.core.sql import Database, Sql

_ENOUGH_CLAIMS = 30


def share_following_exit(db: Database, claims: Sql) -> float | None:
    """The share of long claims that are first paid in the year of their end, if it is over half. Otherwise None.

    A claim is long if it ends in a later year than that of its 181st day: no usual waiting period then explains a
    first payment in the year of its end. Under 30 long claims, the answer is None too.
    """
    long_claims, share = db.rows(
        """select count(*), avg((year(first_paid_date) = year(end_date))::int) from {claims}
        where year(end_date) > year(occurrence_date + 181) and first_paid_date is not null""",
        claims=claims,
    )[0]
    return float(share) if long_claims >= _ENOUGH_CLAIMS and share > 0.5 else None
