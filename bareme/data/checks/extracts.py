"""Warnings about what real extracts show. Each says what the fault does to the table."""

from collections.abc import Callable
from datetime import date
from functools import partial

from scipy.special import bdtrc

from bareme.core.errors import counted, listing
from bareme.core.language import tr, word
from bareme.core.sql import Database, Sql, name
from bareme.data.cleaning.accounting import first_lines
from bareme.data.cleaning.screening import has_value
from bareme.data.cleaning.signs import share_following_exit
from bareme.inventory.check import Check, Gap, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.study.sources import Source

_EXCEL_ROWS = (65_536, 1_048_576)
_CHANCE = 1e-6  # of a heap that large on a given day; there are hundreds of days to look at

_MOST_FILES = 3
_ON_CLAIMS_IN_PAYMENT = ("stale_open", "one_off_amount")  # the rules that touch no other claim
_REPEATED = (
    "another row is alike in every column, and no identifier shows that they are one life, so both are kept. If they "
    'are copies, their days, events and reserves count twice: set repeated_rows = "merge". If not, set "keep".'
)

# For each date: its name in the report, and what it does to the table when many fall on one day of the year.
_HEAPS = {
    "birth_date": (
        "birth dates",
        "Such dates usually stand for a year of birth alone. Ages are then wrong by up to a year: half a year too old "
        "on average for 1 January, which lowers the rate at each age by about half a year's growth.",
    ),
    "start_date": (
        "entry dates",
        "This is normal for group renewals. If the date is a migration or a default instead, cover before it is "
        "missing, or days are counted on which no event could have been recorded, which lowers the rates.",
    ),
    "occurrence_date": (
        "occurrence dates",
        "Such a date usually stands for an unknown one, or for the start of an accounting year. Seniorities are then "
        "too short, and the first months of the table too heavy.",
    ),
    "first_paid_date": (
        "first paid dates",
        "The column may hold the start of a payment period or of an accounting year. Claims then enter the risk set "
        "just before they leave it, and the table is far too light.",
    ),
}


def extract_warnings(noun: str, source: Source, start: str) -> list[Check]:
    """The warnings on an extract of contracts or of claims. `start` is the field that holds a row's first day."""
    checks = [reading_check(noun)]

    def add(title: str, description: str, judge: Callable[[Inventory], Verdict]) -> None:
        checks.append(Check(f"{noun}_{title}", f"cleaned_{noun}s", description, judge))

    add("excel_row_limit", "No file stops at Excel's last row.", partial(_row_limit, noun))
    add("two_digit_years", "No century had to be inferred.", partial(_short_years, noun))
    add("extract_date", "The extract reaches the inventory date.", partial(_reach, noun, start))
    add("mass_exits", "No single day holds a mass of exits.", partial(_mass_exits, noun))
    for key, (words, _) in _HEAPS.items():
        if key in source.FIELDS and any(isinstance(part.columns.get(key), str) for part in source.parts):
            description = tr("The {words} are not heaped on one day of the year.", words=words)
            add(f"heaped_{words.replace(' ', '_')}", description, partial(_heap, noun, key))
    if "first_paid_date" in source.given:
        add("entry_follows_exit", "First paid dates do not follow the year of the end.", _follows_exit)
    if any(map(source.meant_field, source.carried)):
        add("field_names", "No carried column has nearly a field's name.", partial(_near_names, source))
    if source.named_values:
        description = "Each value that the study singles out is in the extract."
        add("named_values", description, partial(_named_values, noun, source))
    if source.precedence is None:
        add("precedence", "No row was replaced under an order left unsaid.", partial(_precedence, noun))
    if source.repeated_rows is None and not source.merges_repeated_rows:
        checks.append(finding_warning(noun, "repeated_row", "No row repeats another without an identifier.", _REPEATED))
    return checks


def reading_check(noun: str) -> Check:
    """A warning that is raised when the reading of a file left a doubt."""
    description = "The files were read without a doubt."

    def judge(inventory: Inventory) -> Verdict:
        files = inventory.db.rows("select file, doubts from {files} where doubts != ''", files=name(f"{noun}_files"))
        doubts = [tr("{file:s}: {doubts:s}", file=file, doubts=doubts) for file, doubts in files[:_MOST_FILES]]
        if len(files) > _MOST_FILES:
            doubts.append(tr("The table {noun:s}_files has those of the other files.", noun=noun))
        return warn_if(files, " ".join(doubts), description)

    return Check(f"{noun}_reading", f"cleaned_{noun}s", description, judge)


def _row_limit(noun: str, inventory: Inventory) -> Verdict:
    ends = inventory.db.rows("select file, max(line) from {raw} group by 1 order by 1", raw=name(f"raw_{noun}s"))
    cut = [tr("{file} (line {line:,})", file=file, line=line) for file, line in ends if line in _EXCEL_ROWS]
    return warn_if(
        cut,
        tr(
            "{cut} stops exactly at Excel's row limit, so the extract was probably cut. The missing rows "
            "carry no reserve, and if the file was sorted, the table describes only a part of the portfolio.",
            cut=listing(cut),
        ),
        "No file stops at Excel's row limit.",
    )


def _short_years(noun: str, inventory: Inventory) -> Verdict:
    files = inventory.db.rows("select file from {files} where short_years", files=name(f"{noun}_files"))
    return warn_if(
        files,
        tr(
            "{files} has years of two digits. A birth is placed within the 100 years before the row's start, "
            "and an end within the 95 after it: anyone who was over 99 at the start is read as a child.",
            files=listing(file for (file,) in files),
        ),
        "Every year has four digits.",
    )


def _named_values(noun: str, source: Source, inventory: Inventory) -> Verdict:
    db = inventory.db
    raw = name(f"raw_{noun}s")
    absent = []
    for setting, key, values in source.named_values:
        for place, value in enumerate(values, start=1):
            condition = has_value(db, source, raw, key, [value], setting)
            if not db.value("select 1 from {raw} where {condition} limit 1", raw=raw, condition=condition):
                # The value itself is not quoted, since it may be a person's identifier.
                absent.append(tr("value {place} of {setting}", place=place, setting=setting))
    return warn_if(
        absent,
        tr(
            "No row of the {noun}s has {absent}. If it is misspelt, the rows meant are in the tables and the "
            "reserves like any other.",
            noun=noun,
            absent=listing(absent),
        ),
        "Each value that the study singles out is in the extract.",
    )


def _precedence(noun: str, inventory: Inventory) -> Verdict:
    replaced = inventory.db.value(
        "select count(*) from {findings} join {raw} using (row_id) where rule = 'superseded' and as_of is null",
        findings=name(f"{noun}_findings"),
        raw=name(f"raw_{noun}s"),
    )
    return warn_if(
        replaced,
        tr(
            "{rows} gave way to a later file's. If that file is the older, exits are lost and exposure is "
            'overstated. Confirm with {noun}s.precedence = "last", or set "first".',
            rows=counted(replaced, "row"),
            noun=noun,
        ),
        "No file replaces another's rows by default.",
        Gap.in_rows(replaced, inventory.db.count(f"raw_{noun}s")),
    )


def _reach(noun: str, start: str, inventory: Inventory) -> Verdict:
    if inventory.day >= date.today():
        return Verdict(
            False,
            tr(
                "{quarter} is not over: its last days count as exposure, but can hold no event.",
                quarter=inventory.quarter,
            ),
        )
    last = inventory.db.value(
        """select max(moment) from (select unnest([{start}, end_date, as_of]) as moment from {raw})
        where moment <= $day::date + 366""",
        start=name(start),
        raw=name(f"raw_{noun}s"),
        day=inventory.day,
    )
    is_old = last is None or last < inventory.quarter.start
    has_open_rows = inventory.db.value("select count(*) > count(end_date) from {raw}", raw=name(f"raw_{noun}s"))
    if is_old and not has_open_rows and not inventory.study.reserves.sections:
        return Verdict(True, "Every row of the extract has ended, and the study computes no reserve.")
    return warn_if(
        is_old,
        tr(
            "Nothing starts or ends in the extract of {noun}s after {last}, so it seems older than the "
            "inventory. Whatever was open then is taken as open since, with no event: rates are too low, and "
            "new rows carry no reserve.",
            noun=noun,
            last=last,
        ),
        "The extract has dates in the inventory's quarter or later.",
    )


def _heap(noun: str, key: str, inventory: Inventory) -> Verdict:
    words, effect = _HEAPS[key]
    commonest_day = inventory.db.rows(
        """select day(min({key})), monthname(min({key})), count(*), sum(count(*)) over () from {cleaned} where {key} is
        not null
        group by month({key}), day({key}) order by 3 desc, 1, 2 limit 1""",
        key=name(key),
        cleaned=name(f"cleaned_{noun}s"),
    )
    number, month, heap, total = commonest_day[0] if commonest_day else (1, "", 0, 1)
    day = tr("1 {month}", month=month) if number == 1 else f"{number} {word(month)}"
    # A column of years alone is read as 1 July, which is right on average.
    is_mid_year = (number, month) == (1, "July") and heap > 0.95 * total
    is_large = heap > 0.02 * total and heap >= 20
    return warn_if(
        not is_mid_year and is_large and bdtrc(heap - 1, total, 1 / 365) < _CHANCE,
        tr(
            "{share:.1%} of {words} fall on {day}, where 0.3% would by chance. {effect}",
            share=heap / total,
            words=words,
            day=day,
            effect=effect,
        ),
        tr("No day of the year stands out among the {words}.", words=words),
    )


def _follows_exit(inventory: Inventory) -> Verdict:
    share = share_following_exit(inventory.db, Sql("cleaned_claims"))
    return warn_if(
        share is not None,
        tr(
            "Of the long claims that end in a later year, {share:.0%} are first paid in the year in which "
            "they end. The column behaves like the start of the last payment period, not of the first. Claims "
            "then enter the risk set just before they leave it, and the table is far too light: remove "
            "first_paid_date from the mapping, or map a true waiting period.",
            share=share or 0,
        ),
        "First paid dates do not follow the year of the end.",
    )


def _mass_exits(noun: str, inventory: Inventory) -> Verdict:
    since = min((section.window_at(inventory.quarter).start for section in inventory.study.observed), default=None)
    days = inventory.db.rows(
        """
        with exits as (
            select end_date, count(*) as exits from {cleaned}
            where end_reason != 'open' and end_date <= $day and ($since::date is null or end_date >= $since) group by 1)
        select end_date, exits from exits
        where exits >= 30 and exits > 0.02 * (select count(*) from {cleaned})
            and exits > 20 * (select sum(exits) / greatest(max(end_date) - min(end_date), 90) from exits)
        order by exits desc
        """,
        cleaned=name(f"cleaned_{noun}s"),
        day=inventory.day,
        since=since,
    )
    effect = (
        "A transfer or a purge is harmless if cover really ended then. If it closed rows that had ended earlier, their "
        "exposure is too long, and the table overstates survival."
    )
    if any(day == inventory.day for day, _ in days):
        effect += tr(
            " Rows that end on the inventory date carry no reserve: if they go on, map their end reason to `open`."
        )
    return warn_if(
        days,
        tr(
            "Exits are massed on single days: {days}. {effect}",
            days=listing((tr("{exits:,} on {day}", exits=exits, day=day) for day, exits in days), most=3),
            effect=effect,
        ),
        "No day holds a mass of exits.",
    )


def _near_names(source: Source, _: Inventory) -> Verdict:
    slips = (
        tr(
            "{key:s} is only carried along, and changes no figure. If it means {field:s}, name it so.",
            key=key,
            field=source.meant_field(key),
        )
        for key in source.carried
        if source.meant_field(key)
    )
    return Verdict(False, " ".join(slips))


def finding_warning(noun: str, rule: str, description: str, effect: str) -> Check:
    """A warning that is raised when a cleaning rule has touched any row."""

    def judge(inventory: Inventory) -> Verdict:
        db = inventory.db
        findings = f"{noun}_findings"
        rows = db.value("select count(*) from {findings} where rule = $rule", findings=name(findings), rule=rule)
        return warn_if(
            rows,
            tr(
                "{rows}: {effect} First: {places}.",
                rows=counted(rows, "row"),
                effect=effect,
                places=first_lines(db, findings, [rule]),
            ),
            description,
            _gap_of_rule(db, noun, rule, rows),
        )

    return Check(f"{noun}_{rule}", f"cleaned_{noun}s", description, judge)


def _gap_of_rule(db: Database, noun: str, rule: str, rows: int) -> Gap | None:
    if rule in _ON_CLAIMS_IN_PAYMENT:
        return gap_in_claims(db, rows)
    if rule == "death_undone" and noun == "contract":
        deaths = db.value("select count(*) from cleaned_contracts where end_reason = 'death'")
        return Gap(rows / deaths, "mortality") if deaths else None
    return Gap.in_rows(rows, db.count(f"raw_{noun}s"))


def gap_in_claims(db: Database, claims: int) -> Gap | None:
    """Claims that are or should be in payment, each at the average reserve of those that are."""
    return Gap.in_rows(claims, db.value("select count(*) from cleaned_claims where status != 'closed'"))
