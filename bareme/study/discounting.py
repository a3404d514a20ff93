"""What the reserves for running benefits share."""

from typing import Self

from pydantic import model_validator

from bareme.study.base import Rate, Section
from bareme.study.files import TableFile


class Discounting(Section):
    """A section that discounts benefits which may grow."""

    rate: Rate | None = None
    """The yearly discount rate. With neither a rate nor a curve, nothing is discounted."""
    curve: tuple[Rate, ...] = ()
    """Spot rates for maturities of 1, 2, 3… years, in place of `rate`."""
    curve_file: TableFile | None = None
    """The same from a file, with a column of maturities and one of rates."""
    revaluation: Rate = 0.0
    """The yearly growth of benefits after the inventory date."""

    @model_validator(mode="after")
    def _one_discount(self) -> Self:
        if (self.rate is not None) + bool(self.curve) + bool(self.curve_file) > 1:
            raise ValueError("give only one of rate, curve and curve_file.")
        return self
