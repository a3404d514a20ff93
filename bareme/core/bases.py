"""The two bases of every reserve: the study's experience tables, and its reference tables."""

from typing import Literal

Basis = Literal["experience", "reference"]
BASES: tuple[Basis, ...] = ("experience", "reference")
