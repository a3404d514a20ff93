"""The section that starts a study from events and exposure."""

from typing import Literal, Self

from pydantic import model_validator

from bareme.core.language import tr
from bareme.study.fields import CONTRACT_FIELDS, Field
from bareme.study.sources import Source

_DURATION = Field("number", "The completed policy years, from 0.")


class Aggregates(Source):
    """Deaths by `age`, for `[mortality]`; or lapses by `duration`, the completed policy years, for `[lapse]`.

    Contracts, if there are any too, then serve the other sections.
    """

    FIELDS = {
        "age": Field("number", "The age in completed years."),
        "year": Field("number", "The calendar year. Without it, the rows stand for the whole window."),
        "sex": CONTRACT_FIELDS["sex"],
        "events": Field("number", "The deaths, or the lapses."),
        "exposure": Field("number", "The exposure in years, of the kind that `exposure_kind` says."),
        "crude_rate": Field("number", "A crude yearly probability. Where there are events, it sets the exposure."),
    }
    REQUIRED = ("events",)

    exposure_kind: Literal["central", "initial"] = "central"
    """Years lived, or lives at the start of the year, of which those who die are taken to live half of it."""

    @property
    def axis(self) -> str:
        """ "age" for a file of deaths, "duration" for one of lapses."""
        return "duration" if "duration" in self.given and "age" not in self.given else "age"

    @property
    def carried(self) -> list[str]:
        return [key for key in super().carried if key != self.axis]

    def field(self, key: str) -> Field:
        """A duration is a number where it is the axis. In a file that has ages too, it is carried along as text."""
        if key == "duration" and self.axis == "duration":
            return _DURATION
        return super().field(key)

    @model_validator(mode="after")
    def _has_exposure(self) -> Self:
        files = tr("every file of lapses") if self.axis == "duration" else tr("every file of deaths")
        self.require("", files, self.axis)
        self.require("", tr("every file"), "exposure", "crude_rate")
        return self
