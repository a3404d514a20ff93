"""The table on which each life is valued, on the experience and on the reference basis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bareme.core.bases import Basis
from bareme.core.segments import Segment, with_sex
from bareme.core.sql import Database
from bareme.experience.projection.generations import generational_tables
from bareme.experience.references.life_table import LifeTable
from bareme.experience.references.references import References
from bareme.study.model import Study


@dataclass(frozen=True)
class AnnuityBasis:
    """Call it with a contract's segment and a life's sex. A segment without a table takes the reference."""

    references: References
    segments: Sequence[str]
    projected: Mapping[Segment, Mapping[str, LifeTable]]  # by segment, then by sex

    def __call__(self, segment: Segment, sex: str) -> LifeTable:
        """A spouse's segment is the annuitant's, but for the sex."""
        tables = self.projected.get(with_sex(self.segments, segment, sex), {})
        return tables[sex] if sex in tables else self.references.of(sex)


def annuity_bases(db: Database, study: Study) -> dict[Basis, AnnuityBasis]:
    """Each basis by its name. Without a projection, both are the reference."""
    references = References.from_frame(db.read(study.annuity_reference))
    segments = study.annuity_segments
    projected = generational_tables(db.read("projection_table"), segments) if study.projection else {}
    return {
        "experience": AnnuityBasis(references, segments, projected),
        "reference": AnnuityBasis(references, segments, {}),
    }
