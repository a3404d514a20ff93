"""The report's sections on mortality and on death reserves."""

from bareme.core.dates import Window
from bareme.core.language import tr
from bareme.core.sql import Database, name
from bareme.experience.graduation.extension import law_start
from bareme.experience.graduation.report import (
    counting_text,
    exposure_blocks,
    graduation_blocks,
    margin_text,
    table_chart,
)
from bareme.experience.rates.charts import rates_chart
from bareme.render.document import WHOLE, Block, Columns, Heading, Section, Text, per_mille, percent, table
from bareme.study.model import Study
from bareme.study.mortality import Closure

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
