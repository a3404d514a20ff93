"""The report's section on mortality."""

from bareme.core.dates import Window
from bareme.core.language import clauses, tr
from bareme.core.sql import Database, name
from bareme.experience.graduation.comparison_report import level_against_reference
from bareme.experience.graduation.extension import law_start
from bareme.experience.graduation.report import (
    counting_text,
    exposure_blocks,
    graduation_blocks,
    margin_text,
    rate_sheets,
    table_chart,
    table_extract,
)
from bareme.render.document import (
    WHOLE,
    Block,
    Columns,
    Heading,
    Section,
    Text,
    per_mille,
    percent,
    table,
)
from bareme.study.model import Study
from bareme.study.mortality import Closure, Mortality

_LAWS = {"denuit_goderniaux": "Denuit and Goderniaux's parabola in ln q", "kannisto": "Kannisto's logistic law"}
_COURSES = {"reference": "keeps its ratio to the reference", "fit": "follows the fit's own course"}


def closure_text(closure: Closure, join: int) -> str:
    """How the table goes on below the smoothed ages, and above the `join`."""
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
        "These ages rest on that assumption, not on deaths.",
        low=_COURSES[closure.low],
        join=join,
        high=high,
        end=end,
    )


def _reference_text(db: Database, key: str) -> str:
    """Such as "The reference is TF00-02 for sex F; TH00-02 for sex M.", for the sexes that are observed."""
    rows = db.rows(
        "select distinct sex, name from {tables} semi join mortality_exposure_by_sex using (sex) order by 1",
        tables=name(f"mortality_{key}"),
    )
    tables = [tr("{table} for sex {sex}", table=title, sex=sex) for sex, title in rows]
    return tr("The {key} is ", key=key.replace("_", " ")) + clauses(tables) + "."


def mortality_section(db: Database, study: Study, window: Window) -> Section:
    settings = study.section(Mortality)
    segments = settings.segments
    full = db.read("mortality_table")
    last_smoothed = full.loc[full["source"] == "smoothed", "age"].max()
    counting = counting_text(study, "mortality", settings) or "Days are counted one by one, on real birthdays."
    columns: Columns = {
        "age": ("Age", WHOLE),
        "q": ("q ‰", per_mille),
        "reference_q": ("Reference ‰", per_mille),
        "survivors": ("Survivors", WHOLE),
    }
    margin: Columns = {"best_estimate_q": ("Before the margin ‰", per_mille)} if settings.margin else {}
    references = [_reference_text(db, key) for key in settings.tables]
    blocks: list[Block] = [
        *level_against_reference(db, "mortality", "death"),
        *exposure_blocks(db, "mortality", "death", segments, window, counting=counting),
        *graduation_blocks(db, "mortality", settings, reference=full[[*segments, "age", "reference_q"]]),
        Heading("The table"),
        Text(
            " ".join([*references, closure_text(settings.closure, last_smoothed), margin_text(settings.margin, "up")])
        ),
        table_chart(db, "mortality", settings),
        table_extract("Deaths in the year, per thousand", full, segments, "age"),
        table(
            "The table at every fifth age",
            full[full["age"] % 5 == 0],
            {**columns, **margin, "source": "Source"},
            segments,
            folded=True,
        ),
    ]
    if settings.unisex:
        mixed = db.read("mortality_unisex_table")
        others = [key for key in segments if key != "sex"]
        mixes = mixed.drop_duplicates([*others, "men"])
        blocks += [
            Heading("The unisex table"),
            Text("It follows a group of both sexes, in which women weigh more with age as men die sooner."),
            table("The mix", mixes, {"men": ("Share of men", percent()), "at_age": ("At age", WHOLE)}, others),
            table_extract("Deaths in the year, per thousand", mixed, others, "age"),
        ]
    blocks.append(rate_sheets("mortality", *(["unisex_table"] if settings.unisex else [])))
    return Section("Mortality", blocks)
