"""A study: the whole of one study file."""

import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, Field, PrivateAttr, model_validator

from bareme.core.dates import Quarter
from bareme.core.errors import BaremeError, InputError
from bareme.core.language import tr
from bareme.study.adoption import Adopted
from bareme.study.aggregates import Aggregates
from bareme.study.annuities import GENERATIONAL_TABLES
from bareme.study.base import Observed, QuarterKey, Section, Whole
from bareme.study.borrower import Borrower
from bareme.study.borrower_coherence import check_borrower
from bareme.study.coherence import check_sections
from bareme.study.continuance import Continuance
from bareme.study.decrements import Lapse
from bareme.study.disability import Backtest, DisabilityReserves, Incidence
from bareme.study.discounting import ReserveSettings
from bareme.study.factor_coherence import check_risk_factors
from bareme.study.fields import CLAIM_TERMS
from bareme.study.gates import Checks, ControlTotals
from bareme.study.late_claims import LateClaims, LateReporting
from bareme.study.mortality import Mortality, Pricing
from bareme.study.projection import Projection
from bareme.study.reserves import Reserves
from bareme.study.solvency import Solvency
from bareme.study.sources import Claims, Contracts, Source
from bareme.study.uncertainty import EstimationRisk, Sensitivities

_Section = TypeVar("_Section", bound=Section)


def _usable_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", name):
        raise ValueError(
            tr('"{name}" cannot name a study. Set `name`, in letters without accents, digits, - and _.', name=name)
        )
    return name


def _currency_code(code: str) -> str:
    if not re.fullmatch(r"[A-Z]{3}", code):
        raise ValueError(
            tr('"{code}" is not the code of a currency. Write three capital letters, such as "EUR".', code=code)
        )
    return code


class Study(Section):
    """What to read, what to estimate and what to reserve. Each section that is present adds its assets."""

    name: Annotated[str, AfterValidator(_usable_name)]
    """The name of the study's assets and of its folder of inventories. By default, the file's name."""
    description: str = ""
    """A line for the top of the report."""
    language: Literal["en", "fr"] = "en"
    """The language of the report, of the workbook, of the command line and of the errors."""
    currency: Annotated[str, AfterValidator(_currency_code)] = "EUR"
    """The code of the currency in which the extracts give their amounts. It labels them, and converts nothing."""
    hindsight_months: Annotated[Whole, Field(ge=0, le=120)] = 0
    """Events that happened by the inventory date count if they were reported within this time after it. Open
    claims are judged on their payments up to then."""
    contracts: Contracts | None = None
    """The extract of contracts."""
    claims: Claims | None = None
    """The extract of disability claims."""
    aggregates: Aggregates | None = None
    """Deaths or lapses with their exposure, in place of contracts."""
    late_claims: LateClaims | None = None
    """The delay in reporting."""
    late_deaths: LateReporting | None = None
    """The delay in reporting deaths, beside that of claims."""
    mortality: Mortality | None = None
    """A mortality table."""
    projection: Projection | None = None
    """A prospective mortality table."""
    pricing: Pricing | None = None
    """Tariffs on the mortality table."""
    lapse: Lapse | None = None
    """A law of lapse."""
    incidence: Incidence | None = None
    """A table of entries into incapacity."""
    continuance: Continuance | None = None
    """Tables of continuance in incapacity and invalidity, and of transition between them."""
    backtest: Backtest | None = None
    """A test of each table at past dates, against what then happened."""
    borrower: Borrower | None = None
    """The tariff and the profit of cover on loans."""
    reserves: Reserves = Reserves()
    """The reserves."""
    adopted: Adopted = Adopted()
    """The tables that are frozen."""
    sensitivities: Sensitivities = Sensitivities()
    """The reserves under shocks."""
    estimation_risk: EstimationRisk | None = None
    """The sampling error of the reserves."""
    solvency: Solvency | None = None
    """The best estimate, the capital and the risk margin of Solvency II."""
    checks: Checks = Checks()
    """The gates."""
    control_totals: dict[QuarterKey, ControlTotals] = {}
    """For a quarter, such as `[control_totals.2008Q4]`, the figures that its extracts must agree with."""

    _path: Path = PrivateAttr(Path("study.toml"))

    @property
    def path(self) -> Path:
        return self._path

    @property
    def folder(self) -> Path:
        """Where the study's relative paths start."""
        return self._path.parent

    @property
    def observed(self) -> list[Observed]:
        """The sections that have a window."""
        return list(self.decrements.values())

    @property
    def aggregated_deaths(self) -> Aggregates | None:
        return self.aggregates if self.aggregates and self.aggregates.axis == "age" else None

    @property
    def aggregated_lapses(self) -> Aggregates | None:
        return self.aggregates if self.aggregates and self.aggregates.axis == "duration" else None

    def is_aggregated(self, section: str) -> bool:
        """Whether a section, "mortality" or "lapse", takes its events from [aggregates] rather than from contracts."""
        return bool({"mortality": self.aggregated_deaths, "lapse": self.aggregated_lapses}.get(section))

    def section(self, kind: type[_Section]) -> _Section:
        """The section of a class, for code that runs only if the study has it: `study.section(Mortality)`.

        It may be at the top level, under [reserves] or under [borrower].
        """
        for parent in (self, self.reserves, self.borrower or ()):
            for _, section in parent:
                if type(section) is kind:
                    return section
        raise BaremeError(tr("{path} has no section for {kind}.", path=self.path, kind=kind.__name__))

    @property
    def extracts(self) -> dict[str, Source]:
        """The sections that read rows, by their key: "contracts", "claims" and "aggregates"."""
        sections = {"contracts": self.contracts, "claims": self.claims, "aggregates": self.aggregates}
        return {key: section for key, section in sections.items() if section}

    @property
    def decrements(self) -> dict[str, Mortality | Lapse | Incidence | Continuance]:
        """The sections that build a table from events, by their key."""
        sections = {
            "mortality": self.mortality,
            "lapse": self.lapse,
            "incidence": self.incidence,
            "continuance": self.continuance,
        }
        return {key: section for key, section in sections.items() if section}

    def decrement_of(self, section: str) -> Mortality | Lapse | Incidence | Continuance:
        """The section that gives a table its window and its segments. For the projection, that is [mortality]."""
        return self.decrements["mortality" if section == "projection" else section]

    def segments_of(self, section: str) -> tuple[str, ...]:
        return self.decrement_of(section).segments

    def with_reserve(self, key: str, settings: ReserveSettings) -> "Study":
        """The study with another section under [reserves]."""
        return self.model_copy(update={"reserves": self.reserves.model_copy(update={key: settings})})

    @property
    def first_quarter(self) -> Quarter:
        """The first quarter that Dagster's UI offers. A rolling window may be run on an earlier one too."""
        starts = [Quarter.of(section.window[0]) for section in self.observed if section.window]
        return max(starts, default=Quarter(1990, 1))

    def check_quarter(self, quarter: Quarter) -> None:
        """Refuse a quarter that can have no data."""
        for section in self.observed:
            section.window_at(quarter)
        current = Quarter.of(date.today())
        if quarter > current:
            raise InputError(
                tr(
                    "There is no data for {quarter}. Choose {current} or an earlier quarter.",
                    quarter=quarter,
                    current=current,
                )
            )

    def setting(self, path: str) -> Any:
        """The value at a dotted path, as JSON holds it."""
        value: Any = self.model_dump(mode="json", by_alias=True)
        for key in path.split("."):
            value = (value or {}).get(key)
        return value

    def beside(self, other: "Study") -> "Study":
        """The same study, whose relative paths start where another's do."""
        moved = self.model_copy()
        moved._path = other.path
        return moved

    def with_settings(self, changes: Mapping[str, object]) -> "Study":
        """The study with other values at some dotted paths, validated as the file was."""
        content = self.model_dump(by_alias=True, exclude_unset=True)
        for path, value in changes.items():
            *sections, key = path.split(".")
            table = content
            for section in sections:
                table = table.setdefault(section, {})
            table[key] = value
        changed = Study.model_validate(content)
        changed._path = self._path
        return changed

    @property
    def link(self) -> str | None:
        """The identifier that leads from a claim to its contract, if the two extracts share one."""
        if not (self.contracts and self.claims):
            return None
        for key in ("contract_id", "person_id"):
            if key in self.contracts.given and key in self.claims.given:
                return key
        return None

    @property
    def inherited(self) -> list[str]:
        """The fields that a claim takes from its contract, where it has none of its own."""
        if not (self.link and self.contracts):
            return []
        shared = ("person_id", "birth_date", "sex", "waiting_days", *CLAIM_TERMS)
        carried = [key for key in self.contracts.given if key not in Contracts.FIELDS and key not in Claims.FIELDS]
        return [key for key in (*shared, *carried) if key in self.contracts.given and key != self.link]

    @property
    def amount(self) -> str | None:
        """The field that weighs a contract when events are counted by amount, if the extract has a column for it."""
        if not self.contracts:
            return None
        annuities_alone = self.reserves.annuity and not self.reserves.death
        fields = ["annuity", "points"] if annuities_alone else ["sum_insured"]
        if self.weighs_by_amount:
            fields += ["annuity", "points", "loan_amount"]
        mapped = self.contracts.mapped
        return next((key for key in fields if key in mapped), None)

    @property
    def weighs_by_amount(self) -> bool:
        """Whether the table of deaths, or that of lapses, weighs each contract by its amount."""
        return any(section and section.weights == "amount" for section in (self.mortality, self.lapse))

    @property
    def annuity_reference(self) -> str:
        """The name of the table that holds the reference of annuities and of the projection."""
        annuity = self.reserves.annuity
        if annuity and (annuity.reference or self.reserves.death or not self.mortality):
            return "annuity_reference"
        return "mortality_reference"

    @property
    def annuity_segments(self) -> tuple[str, ...]:
        """The columns by which annuities find their experience table."""
        return self.mortality.segments if self.mortality and self.projection else ()

    @property
    def late_events(self) -> str | None:
        """What [late_claims] is about: "deaths" or "claims"."""
        if not self.late_claims:
            return None
        return self.late_claims.events or ("claims" if self.claims or self.reads_no_extract else "deaths")

    @property
    def reads_no_extract(self) -> bool:
        """A study may hold a triangle alone."""
        return not (self.contracts or self.claims or self.aggregates)

    @property
    def claim_rules(self) -> DisabilityReserves:
        """The settings that tell whether a claim is in payment: `[reserves.disability]`, or else its defaults."""
        return self.reserves.disability or DisabilityReserves()

    @model_validator(mode="before")
    @classmethod
    def _reference_for_annuities(cls, given: Any) -> Any:
        """A study that reserves annuities and no death cover has TGH05 and TGF05 as its default reference."""
        if not isinstance(given, dict):
            return given
        reserves = given.get("reserves")
        mortality = given.get("mortality")
        if not (isinstance(reserves, dict) and isinstance(mortality, dict)):
            return given
        if reserves.get("annuity") is not None and reserves.get("death") is None:
            return given | {"mortality": {"reference": GENERATIONAL_TABLES} | mortality}
        return given

    @model_validator(mode="after")
    def _complete(self) -> Self:
        check_sections(self)
        check_risk_factors(self)
        check_borrower(self)
        return self
