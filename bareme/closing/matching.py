"""Finding a contract or a claim again in the next inventory, whose lines are others."""

from bareme.sql import Database, Sql, compose, joined, name
from bareme.study.model import Study

STARTS = {"contracts": "start_date", "claims": "occurrence_date"}


def write_matches(db: Database, source: str, then: tuple[Study, Sql], now: tuple[Study, Sql]) -> None:
    """Write the temporary table `matches`: the `row_id` of each cleaned row that is in both, and its `earlier_id`.

    A row is known by its start and its identifiers or, with none, its birth date and sex. Twins pair off in order.
    """
    shared = [key for key in getattr(then[0], source).identifiers if key in getattr(now[0], source).identifiers]
    keys = joined(map(name, [*(shared or ("birth_date", "sex")), STARTS[source]]))

    def keyed(catalogue: Sql) -> Sql:
        return compose(
            """select row_id, ({keys}) as _key, row_number() over (partition by {keys} order by birth_date, row_id) as
            _twin
            from {catalogue}.{table}""",
            keys=keys,
            catalogue=catalogue,
            table=name(f"cleaned_{source}"),
        )

    db.run(
        """create or replace temp table matches as
        select later.row_id, older.row_id as earlier_id from ({then}) older join ({now}) later using (_key, _twin)""",
        then=keyed(then[1]),
        now=keyed(now[1]),
    )
