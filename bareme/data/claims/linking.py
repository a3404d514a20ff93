"""From a claim to its contract. A `contract_id` may be an employer's, so it does not say who the claimant is."""

from bareme.core.sql import Database, Sql, compose, joined, name
from bareme.data.cleaning.screening import kept_fields
from bareme.study.model import Study
from bareme.study.sources import Claims

_KEYS = ("person_id", "contract_id", "birth_date", "sex", "occurrence_date")

# Under a contract of several lives, a claim without a person's number finds its own by the birth date.
# Every join is on equal values, so that 100,000 members of one contract cost no more than 100,000 contracts.
_LINKS = """
    create or replace temp table links as
    with claim as (select distinct {keys} from ({rows})),
    several_lives as (
        select contract_id from cleaned_contracts where contract_id is not null
        group by contract_id having min(birth_date) != max(birth_date)),
    contract as (
        select row_id as _contract, person_id as _person, contract_id as _number, birth_date as _born, sex as _sex,
            start_date as _start, end_date as _end,
            if(contract_id in (from several_lives), birth_date, null) as _member
        from cleaned_contracts),
    candidates as (
        select claim.*, contract.* from claim join contract on person_id = _person
        where coalesce(contract_id = _number, true)
        union all
        select claim.* exclude (_claimant), contract.*
        from (select *, if(contract_id in (from several_lives), birth_date, null) as _claimant from claim) claim
        join contract on contract_id = _number and _claimant is not distinct from _member
        where person_id is null or _person is null),
    compared as (
        select *, occurrence_date >= _start and coalesce(occurrence_date <= _end, true) as _covers,
            coalesce(nullif(sex, 'U') != nullif(_sex, 'U'), false) as _other_sex,
            coalesce(birth_date != _born, false) as _other_birth,
            coalesce(_person, _sex, '') as _life
        from candidates),
    chosen as (
        select {keys}, bool_or(_covers) as _covered,
            arg_min(_contract, (not _covers, _start < occurrence_date, _other_birth, _other_sex, _start, _life,
                _contract)) as contract_row_id,
            coalesce(min(_life) filter (not _other_sex) = max(_life) filter (not _other_sex), min(_life) = max(_life))
                as _one_life
        from compared group by all)
    from chosen left join (
        select contract_row_id, min(occurrence_date) as _first_covered from chosen where _covered group by 1)
    using (contract_row_id)
"""

# Why a claim has no cover, as conditions on the linked rows.
REJECTIONS = {
    "unknown_life": Sql("contract_row_id is null and _among_several"),
    "no_contract": Sql("contract_row_id is null"),
    "outside_cover": Sql("not _in_cover and not _taken_over"),
}


def write_linked_rows(db: Database, study: Study, source: Claims, rows: Sql, target: str) -> None:
    """Write a temporary table of `rows`, with what their contracts add to them.

    `_death` is the claimant's, as the contracts know it. A claim is `_taken_over` from another insurer if it occurred
    before its contract began, and is paid from a day of that contract.
    """
    keys = joined(map(name, _KEYS))
    db.run(_LINKS, keys=keys, rows=rows)
    # The inherited fields that the claims have a column for too.
    shared = [key for key in study.inherited if key in kept_fields(source)]
    db.run(
        """
        create or replace temp table {target} as
        select claim.* exclude ({shared}), {inherited}, contract_row_id,
            -- A pension may be dated from its passage, after the cover of the stoppage that led to it has ended.
            _covered or coalesce(state = 'invalidity' and claim.occurrence_date > _first_covered, false) as _in_cover,
            coalesce(not _covered and claim.occurrence_date < contract.start_date
                and claim.first_paid_date >= contract.start_date, false) as _taken_over,
            if(_one_life and coalesce(claim.birth_date = contract.birth_date, true), contract.death_date, null)
                as _death,
            claim.contract_id in (select contract_id from cleaned_contracts where person_id is null)
                or (claim.person_id is null and claim.contract_id in (select contract_id from cleaned_contracts))
                as _among_several
        from ({rows}) claim
        left join links on {same_keys}
        left join cleaned_contracts contract on contract.row_id = contract_row_id;
        drop table links
        """,
        target=name(target),
        shared=joined(map(name, ["maternity", *shared])),
        inherited=joined([Sql("maternity"), *(_inherited(key, is_shared=key in shared) for key in study.inherited)]),
        rows=rows,
        same_keys=joined((compose("claim.{k} is not distinct from links.{k}", k=name(key)) for key in _KEYS), " and "),
    )


def _inherited(key: str, *, is_shared: bool) -> Sql:
    """A claim's own value prevails. It takes a person's number or sex only where there is no doubt whose it is."""
    of_contract = "if(_one_life, contract.{key}, null)" if key in ("person_id", "sex") else "contract.{key}"
    if key == "sex":
        return compose(f"coalesce(nullif(claim.sex, 'U'), {of_contract}, claim.sex) as sex", key=name(key))
    if is_shared:
        return compose(f"coalesce(claim.{{key}}, {of_contract}) as {{key}}", key=name(key))
    return compose(of_contract, key=name(key))
