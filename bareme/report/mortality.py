"""The report's sections on mortality and on death reserves."""

from collections.abc import Sequence

from bareme.dates import Window
from bareme.errors import counted
from bareme.language import tr
from bareme.report.decrement import counting_text, exposure_blocks, graduation_blocks, margin_text, table_chart
from bareme.report.document import WHOLE, Block, Columns, Heading, Section, Text, per_mille, percent, table
from bareme.report.rate_charts import rates_chart
from bareme.report.reserves import basis_figures, basis_totals
from bareme.sql import Database, name
from bareme.study.model import Study
from bareme.study.mortality import Closure, DeathReserves
from bareme.tables.extension import law_start

_LAWS = {"denuit_goderniaux": "Denuit and Goderniaux's parabola in ln q", "kannisto": "Kannisto's logistic law"}
_COURSES = {"reference": "keeps its ratio to the reference", "fit": "follows the fit's own course"}


def closure_text(closure: Closure, join: int) -> str:
    if closure.high in _LAWS:
        fitted = "" if closure.fit_from is None else tr(", fitted from age {fit_from}", fit_from=closure.fit_from)
        high = tr("follows {law}{fitted}", law=_LAWS[closure.high], fitted=fitted)
        if law_start(closure, join) > join:
            high = tr(
                "keeps its ratio to the reference up to {age}, then {high}", age=law_start(closure, join), high=high
            )
    else:
        high = _COURSES[closure.high]
    end = "where the reference does" if closure.high == "reference" else tr("at {last_age}", last_age=closure.last_age)
    return tr(
        "Below the smoothed ages, the hazard {low}. Above {join}, it {high}, and the table closes {end}. "
        "There is no jump at the joins. These ages rest on that assumption, not on deaths.",
        low=_COURSES[closure.low],
        join=join,
        high=high,
        end=end,
    )


def mortality_section(db: Database, study: Study, window: Window) -> Section:
    settings = study.mortality
    assert settings is not None
    segments, full = settings.segments, db.read("mortality_table")
    names = [
        tr("The {key} is ", key=key.replace("_", " "))
        + "; ".join(
            tr("{table} for sex {sex}", table=table, sex=sex)
            for sex, table in db.rows(
                "select distinct sex, name from {t} semi join mortality_exposure_by_sex using (sex) order by 1",
                t=name(f"mortality_{key}"),
            )
        )
        + "."
        for key in settings.tables
    ]
    counting = counting_text(study, "mortality", settings) or "Days are counted one by one, on real birthdays."
    columns: Columns = {
        "age": ("Age", WHOLE),
        "q": ("q ‰", per_mille),
        "reference_q": ("Reference ‰", per_mille),
        "survivors": ("Survivors", WHOLE),
    }
    margin: Columns = {"best_estimate_q": ("Before the margin ‰", per_mille)} if settings.margin else {}
    blocks: list[Block] = [
        *exposure_blocks(db, "mortality", "death", segments, window, (), counting),
        *graduation_blocks(db, "mortality", settings, reference=full[[*segments, "age", "reference_q"]]),
        Heading("The table"),
        Text(" ".join(names)),
        Text(
            f"{closure_text(settings.closure, full.loc[full['source'] == 'smoothed', 'age'].max())} "
            + margin_text(settings.margin, "up")
        ),
        table_chart(db, "mortality", settings),
        table(
            "The table at every fifth age",
            full[full["age"] % 5 == 0],
            {**columns, **margin, "source": "Source"},
            segments,
            folded=True,
        ),
    ]
    if settings.unisex:
        mixed, others = db.read("mortality_unisex_table"), [key for key in segments if key != "sex"]
        mixes = mixed.drop_duplicates([*others, "men"])
        blocks += [
            Heading("The unisex table"),
            Text("It follows a group of both sexes, in which women weigh more with age as men die sooner."),
            table("The mix", mixes, {"men": ("Share of men", percent()), "at_age": ("At age", WHOLE)}, others),
            rates_chart("The unisex table", mixed, others),
            table("The unisex table at every fifth age", mixed[mixed["age"] % 5 == 0], columns, others, folded=True),
        ]
    return Section("Mortality", blocks)


def death_conclusion(db: Database, settings: DeathReserves) -> list[Block]:
    totals = basis_totals(db, "death")
    if totals.empty:
        return [Text("No contract is in force after the inventory date, so there is no death reserve.", "warning")]
    remark = tr(
        "{contracts} in force, at {rate:.2%}",
        contracts=counted(int(totals["contracts"].max()), "contract"),
        rate=settings.rate,
    )
    return [basis_figures("Death reserves", totals["reserve"], remark)]


def death_section(db: Database, settings: DeathReserves, segments: Sequence[str]) -> Section:
    ends = tr("its term date") + (
        tr(" or age {end_age}, whichever comes first", end_age=settings.end_age) if settings.end_age else ""
    )
    ages = "in completed years" if settings.age == "completed" else "exact"
    floor = (
        "A negative reserve is held at zero." if settings.floor_at_zero else "Negative reserves are left as they are."
    )
    columns = {
        "contracts": "Contracts",
        "with_cover_left": "With cover left",
        "sum_at_risk": "Sum at risk",
        "cover_value": "Value of cover",
        "premium_value": "Value of premiums",
        "added_by_floor": "Added by the floor",
        "reserve": "Reserve",
    }
    return Section(
        "Death reserves",
        [
            Text(
                tr(
                    "Each contract is valued until {ends}: its cover less its remaining premiums, discounted at "
                    "{rate:.2%}, with deaths in mid-year. Ages at the inventory date are {ages}. With no premium "
                    "given, the reserve is the value of the remaining cover. {floor} There is no loading.",
                    ends=ends,
                    rate=settings.rate,
                    ages=ages,
                    floor=floor,
                )
            ),
            table(
                "Reserves by segment and basis",
                db.read("death_reserve_totals"),
                {"basis": "Basis", **{column: (heading, WHOLE) for column, heading in columns.items()}},
                segments,
            ),
        ],
        "reserves",
    )
