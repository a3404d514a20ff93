"""Signs that a column is not what its name says."""

from bareme.core.sql import Database, Sql

_ENOUGH_CLAIMS = 30


def share_following_exit(db: Database, claims: Sql) -> float | None:
    """If first paid dates follow the calendar year of the end, the share of telling claims in which they do.

    A claim is telling if it ends in a later year than that of its 181st day: no usual waiting period then explains a
    first payment in the year of its end.
    """
    telling, share = db.rows(
        """select count(*), avg((year(first_paid_date) = year(end_date))::int) from {claims}
        where year(end_date) > year(occurrence_date + 181) and first_paid_date is not null""",
        claims=claims,
    )[0]
    return float(share) if telling >= _ENOUGH_CLAIMS and share > 0.5 else None
