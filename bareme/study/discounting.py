"""What the sections under [reserves] share."""

from typing import Self

from pydantic import model_validator

from bareme.core.language import tr
from bareme.study.base import Rate, Section
from bareme.study.files import CurveFile


class ReserveSettings(Section):
    """A section under [reserves]."""

    rate: Rate | None = None
    """The yearly discount rate. With neither a rate nor a curve, nothing is discounted."""

    @property
    def spots(self) -> tuple[float, ...]:
        """The spot rates for 1, 2, 3… years that are written in the section. The last holds for later years."""
        return (self.rate or 0.0,)


class Discounting(ReserveSettings):
    """A section that may discount on a curve, and whose benefits may grow."""

    curve: tuple[Rate, ...] = ()
    """Spot rates for maturities of 1, 2, 3… years, in place of `rate`."""
    curve_file: CurveFile | None = None
    """The same from a file, with a column of maturities and one of rates, or from EIOPA's monthly workbook."""
    revaluation: Rate = 0.0
    """The yearly growth of benefits after the inventory date."""

    @property
    def spots(self) -> tuple[float, ...]:
        return self.curve or super().spots

    @model_validator(mode="after")
    def _one_discount(self) -> Self:
        given = [self.rate is not None, bool(self.curve), bool(self.curve_file)]
        if given.count(True) > 1:
            raise ValueError(tr("give only one of rate, curve and curve_file."))
        return self
