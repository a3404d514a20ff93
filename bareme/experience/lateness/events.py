"""The events whose lateness is measured: deaths, or stoppages."""

from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.sql import Sql, compose, leading
from bareme.data.cleaning.contracts import DEATH
from bareme.study.late_claims import LateSection
from bareme.study.model import Study
from bareme.study.sources import Source


def source_of(study: Study, late: LateSection) -> Source:
    """The section that reads the events: [claims], or [contracts] for deaths."""
    source = study.claims if late.events == "claims" else study.contracts
    if source is None:
        raise InputError(
            tr("[{key}] cannot stand alone. Add a [{extract}] section.", key=late.key, extract=late.extract)
        )
    return source


def has_report_dates(study: Study, late: LateSection) -> bool:
    return "report_date" in source_of(study, late).given


def counted_claims(catalogue: Sql) -> Sql:
    """The claims that late ones will resemble.

    A claim taken over from another insurer was not reported late, and only a part of its cost is ours.
    """
    return compose(
        """from {catalogue}.cleaned_claims
        anti join (select row_id from {catalogue}.claim_findings where rule = 'taken_over') using (row_id)
        where not maternity""",
        catalogue=catalogue,
    )


def events_of(late: LateSection, catalogue: Sql) -> Sql:
    """One row of an inventory for each death or stoppage, with the date on which it `_occurred`.

    A stoppage may have a claim under each of a person's contracts. Its row is that of the first.
    """
    if late.events == "deaths":
        return compose(
            "select *, end_date as _occurred from {catalogue}.cleaned_contracts where {death}",
            catalogue=catalogue,
            death=DEATH,
        )
    return compose(
        """
        with shared as (select stoppage from {catalogue}.cleaned_claims where stoppage != row_id)
        select *, occurrence_date as _occurred from ({claims}) anti join shared using (stoppage)
        union all
        select *, occurrence_date as _occurred from ({claims}) semi join shared using (stoppage)
        qualify 1 = row_number() over (partition by stoppage order by occurrence_date, report_date, {segments} row_id)
        """,
        catalogue=catalogue,
        claims=counted_claims(catalogue),
        segments=leading(late.settings.segments),
    )
