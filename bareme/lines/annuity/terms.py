"""From cleaned contracts to the terms of each annuity that is owed after the inventory date."""

from datetime import date
from itertools import pairwise

import pandas as pd

from bareme.core.dates import ONE_DAY
from bareme.core.errors import listing
from bareme.core.frames import typed_frame
from bareme.core.language import tr
from bareme.core.segments import segment_columns
from bareme.core.sql import Database, Sql, compose, joined
from bareme.data.cleaning.contracts import IN_FORCE
from bareme.data.cleaning.frequencies import INSTALMENTS, frequencies
from bareme.data.cleaning.holdings import COVER_ALONE
from bareme.data.cleaning.refusals import refuse_rows
from bareme.data.reading.codes import code_key
from bareme.lines.annuity.survivors import keep_what_is_owed
from bareme.study.annuities import AnnuityReserves
from bareme.study.model import Study

FOR_LIFE = 999.0  # the years to the end of an annuity that has none

# As `_faults`, but these stop the run on a dead annuitant's row too.
_AS_A_RATE = "Write 1% as 0.01, or as 1%."
_WRONG_TERMS = [
    ("_rate not between -0.05 and 0.25", "technical_rate is not between -0.05 and 0.25", _AS_A_RATE),
    ("_revaluation not between -0.05 and 0.25", "revaluation_rate is not between -0.05 and 0.25", _AS_A_RATE),
    (
        "_spouse_death_is_filler",
        "the spouse_death_date comes before the annuitant's birth or the spouse's",
        "Correct it, or leave it empty while the spouse is alive.",
    ),
]

_AGES = {
    "nearest_month": "round(12 * exact_years({born}, $morning::date)) / 12",
    "exact": "exact_years({born}, $morning::date)::double",
    "completed": "completed_years({born}, $day::date)::double",
}

# Time starts when the inventory day ends. Instalments keep their day of the month, so time runs in months.
_TERMS = """
    create or replace temp table annuity_terms as
    with owed as (
        select *, coalesce(nullif(annuity, 0), points * $service_value::double, annuity) as _amount,
            not ({in_force}) as _dead,
            -- A term at over 100, or as far off as 31/12/2099, is a way to write "for life".
            if(year(term_date) < least(year(birth_date) + 100, year($day::date) + 70), term_date + 1, null)
                as _after_term,
            coalesce(annuity_end_age, _kind_end_age) as _end_age,
            least(_after_term, after_years(birth_date, if(_end_age between 1 and 109, _end_age, null))) as _stop_date,
            coalesce(_listed_kind, '') as _kind,
            _stop_date is null and _kind = '' as _pension,
            if(_pension, after_years(birth_date, $retirement::int), null) as _birthday
        from {contracts}
        left join {frequencies} on annuity_frequency = _spelling::varchar
        left join {kinds} on annuity_kind = _kind_spelling::varchar
        where {may_be_owed}),
    started as (
        select *,
            case when annuity_start_date is not null then annuity_start_date
                when not _pension then start_date
                when not $dated then greatest(start_date, _birthday)
                when _birthday is not null then greatest(_birthday, $morning::date)
            end as _start_date,
            {age} as _age,
            -- With a rounded age, the wait is rounded alike, so that the annuity starts at the retirement age.
            annuity_start_date is null and _start_date = _birthday
                and ($ages = 'completed' or ($ages = 'nearest_month' and _birthday > $day)) as _waits_by_age,
            if(_waits_by_age, $retirement::int - _age, months_apart($morning::date, _start_date) / 12)::double as _wait,
            months_apart(birth_date, _start_date) / 12 as _starting_age,
            _dead and coalesce(end_date < _start_date, true) as _died_before_start,
            coalesce(reversion_rate > 0 and spouse_death_date <= $day, false) as _spouse_has_died,
            if(_spouse_has_died or (_died_before_start and not $before_start), 0, coalesce(reversion_rate, 0))
                as _reversion,
            if(_died_before_start, 0, coalesce(guaranteed_years, 0)) as _certain_years,
            case when _reversion > 0 then coalesce(spouse_birth_date,
                after_years(birth_date, $gap::int * case sex when 'M' then 1 when 'F' then -1 else 0 end))
            end as _spouse_birth
        from owed)
    select {groups} row_id, file, line, person_id, contract_id, points, _amount, _kind, _dead, _age,
        coalesce(_listed_kind, annuity_kind, if(_stop_date is null, 'life', 'temporary')) as _label,
        coalesce(_unknown_kind, false) as _unknown_kind, _end_age, _stop_date <= _start_date as _ends_first,
        coalesce(_instalments, $frequency) as _frequency, year(birth_date) as _born,
        if(_pension and _wait >= 0, {retirement_factor}, 1)::double as _factor,
        -- Long in payment, an annuity differs from another by its dates within the year alone.
        if(_wait + _certain_years < -1, round(_wait % 1 - 1, 12), _wait) as _start,
        if(_wait + _certain_years >= -1, _certain_years, 0) as _guaranteed,
        coalesce(months_apart($morning::date, _stop_date) / 12, $for_life)::double as _end,
        if(_kind = '', 0, months_apart(birth_date, $morning::date) / 12)::double as _exact_age,
        technical_rate is not null as _has_rate, coalesce(technical_rate, 0) as _rate,
        coalesce(revaluation_rate, $revaluation::double) as _revaluation, coalesce(annuity_table, '') as _table,
        coalesce(ceded_share, 0) as _ceded, _reversion, _spouse_has_died,
        _spouse_has_died and spouse_death_date <= greatest(birth_date, spouse_birth_date) as _spouse_death_is_filler,
        case when _reversion = 0 then '' when spouse_sex != 'U' then spouse_sex
            else translate(sex, 'MF', 'FM') end as _spouse_sex,
        if(_reversion = 0, 0, {spouse_age}) as _spouse_age,
        coalesce(year(_spouse_birth), 0) as _spouse_born, false as _lacks_terms,
        if(_dead, end_date, null) as _death_date,
        -- The years for which nothing says whether the spouse of a dead annuitant is still alive.
        if(_dead and not $follows_spouses, completed_years(end_date, $day::date), 0) as _widowed_years
    from started
"""


def with_every_term(contracts: Sql) -> Sql:
    """Some cleaned contracts, with the columns that they have only where the extract gives them."""
    return compose(
        """(({contracts}) union all by name
        select null::varchar as annuity_kind, null::double as annuity_end_age, null::varchar as annuity_table,
            null::date as spouse_death_date, null::double as technical_rate, null::double as revaluation_rate,
            null::double as ceded_share where false)""",
        contracts=contracts,
    )


CONTRACTS = with_every_term(Sql("from cleaned_contracts"))


def write_terms(
    db: Database, study: Study, settings: AnnuityReserves, day: date, groups: list[str], service_value: float | None
) -> None:
    """Write the temporary table `annuity_terms`, or refuse the rows that cannot be valued."""
    with (
        db.viewing(frequencies(db, "annuity_frequency", Sql("true"), single=False)) as spellings,
        db.viewing(_kinds(db, settings)) as kinds,
    ):
        db.run(
            _TERMS,
            contracts=CONTRACTS,
            frequencies=spellings,
            kinds=kinds,
            groups=segment_columns(groups),
            in_force=IN_FORCE,
            retirement_factor=_retirement_factor(settings),
            day=day,
            morning=day + ONE_DAY,
            for_life=FOR_LIFE,
            service_value=service_value,
            gap=settings.spouse_age_gap,
            ages=settings.age,
            age=compose(_AGES[settings.age], born=Sql("birth_date")),
            spouse_age=compose(_AGES[settings.age], born=Sql("_spouse_birth")),
            retirement=settings.retirement_age,
            before_start=settings.reversion_before_start,
            dated=study.contracts is not None and "annuity_start_date" in study.contracts.given,
            follows_spouses=follows_spouses(study),
            revaluation=settings.revaluation,
            may_be_owed=may_be_owed(study, settings),
            frequency=INSTALMENTS[settings.frequency],
        )
    faults = _faults(settings)
    keep_what_is_owed(db, day, [Sql(condition) for condition, _, _ in faults])
    for condition, problem, cure in [*faults, *_WRONG_TERMS]:
        refuse_rows(db, "annuity_terms", Sql(condition), problem, cure)


def may_be_owed(study: Study, settings: AnnuityReserves) -> Sql:
    """The condition that a cleaned contract holds an annuity on `$day`, or that a death may have left one."""
    after_death = Sql("end_reason = 'death' and end_date <= $day and greatest(reversion_rate, guaranteed_years) > 0")
    return compose(
        "(not {cover_alone} and (({in_force}) or ({after_death})))",
        cover_alone=COVER_ALONE if study.reserves.death else Sql("false"),
        in_force=IN_FORCE,
        after_death=Sql("false") if settings.beneficiaries_have_rows else after_death,
    )


def follows_spouses(study: Study) -> bool:
    """Whether the extract records the spouses' deaths, so that a spouse who has none is known to be alive."""
    return study.contracts is not None and "spouse_death_date" in study.contracts.given


def _faults(settings: AnnuityReserves) -> list[tuple[str, str, str]]:
    """What keeps a row from being valued: the condition, the problem and its cure."""
    return [
        ("_amount is null", "there is no annuity", "Fill it in, with 0 for a member who has no rights."),
        (
            "_unknown_kind",
            tr("the annuity_kind is none of {kinds}", kinds=listing(["life", *settings.kinds])),
            "List it under `values.annuity_kind` as one of them, or describe it under [reserves.annuity.kinds].",
        ),
        (
            "_start is null",
            "there is no annuity_start_date that can be real",
            "Fill it in, or set reserves.annuity.retirement_age.",
        ),
        ("_end_age % 1 != 0", "the annuity_end_age is not a whole age", "Give the last day as term_date instead."),
        (
            "_ends_first",
            "the annuity ends before it starts",
            "Correct its term or its end age. If term_date is the end of another cover, give that cover its own row.",
        ),
        ("_reversion > 2", "the reversion rate is over 200%", "Write 60% as 0.6, or as 60%."),
        (
            "_spouse_age is null",
            "a reversion has no spouse_birth_date that can be real",
            "Fill it in, or set spouse_age_gap.",
        ),
        ("_spouse_age not between 0 and 125", "the spouse's age is impossible", "Correct the date of birth."),
        ("_guaranteed > 60", "the guarantee is of over 60 years", "Give it in years."),
    ]


def _kinds(db: Database, settings: AnnuityReserves) -> pd.DataFrame:
    """For each spelling of `annuity_kind`, the kind that the study describes, and its end age."""
    listed = {code_key(kind): kind for kind in settings.kinds}
    rows = []
    for (spelling,) in db.rows("select distinct annuity_kind from {c} where annuity_kind is not null", c=CONTRACTS):
        kind = listed.get(code_key(spelling))
        unknown = bool(listed) and kind is None and code_key(spelling) != "life"
        rows.append((spelling, kind, settings.kinds[kind].end_age if kind else None, unknown))
    types = {"_kind_spelling": "str", "_listed_kind": "string", "_kind_end_age": "Float64", "_unknown_kind": "bool"}
    return typed_frame(rows, types)


def _retirement_factor(settings: AnnuityReserves) -> Sql:
    """The factor at `_starting_age`: linear between the ages that are given, and held beyond them.

    With 0.8 at 60 and 1 at 65, it is 0.8 + (1 − 0.8) × 2/5 at 62.
    """
    points = sorted(settings.retirement_factors.items()) or [(0, 1.0)]
    _, first_factor = points[0]
    parts = [Sql(f"{first_factor!r}::double")]
    for (age, factor), (next_age, next_factor) in pairwise(points):
        share = f"least(greatest((_starting_age - {age}) / {next_age - age}, 0), 1)"
        parts.append(Sql(f"({next_factor!r}::double - {factor!r}::double) * {share}"))
    return joined(parts, " + ")
