"""The section that starts a study from deaths and exposure."""

from typing import Literal, Self

from pydantic import model_validator

from bareme.study.fields import CONTRACT_FIELDS, Field
from bareme.study.sources import Source


class Aggregates(Source):
    """Deaths and exposure by age, for `[mortality]`. Contracts, if there are any too, then serve the reserves alone."""

    FIELDS = {
        "age": Field("number", "The age in completed years."),
        "year": Field("number", "The calendar year. Without it, the rows stand for the whole window."),
        "sex": CONTRACT_FIELDS["sex"],
        "events": Field("number", "The deaths."),
        "exposure": Field("number", "The exposure in years, of the kind that `exposure_kind` says."),
        "crude_rate": Field("number", "A crude probability of death. Where there are deaths, it sets the exposure."),
    }
    REQUIRED = ("age", "events")

    exposure_kind: Literal["central", "initial"] = "central"
    """Years lived, or lives at the start of the year, of which those who die are taken to live half of it."""

    @model_validator(mode="after")
    def _has_exposure(self) -> Self:
        self.require("", "every file", "exposure", "crude_rate")
        return self
