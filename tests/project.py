"""A study in a temporary folder, run stage by stage without Dagster, which is quicker."""

from contextlib import ExitStack
from dataclasses import replace
from unittest import mock

from bareme.core.dates import Quarter
from bareme.experience.references.bcac import bcac_layout
from bareme.inventory.check import run_checks
from bareme.inventory.reuse import stage_outcome, verdicts_of
from bareme.inventory.stage import run_stage
from bareme.inventory.working import open_inventory
from bareme.pipeline.stages import stages
from bareme.study.loading import load_study
from bareme.synthetic.claims import REFERENCE_LAW
from checks.catalogue import checks_by_stage

HEADER = "id,birth,sex,start,end,reason"
CONTRACTS = """
[contracts]
file = "contracts.csv"
{source}
[contracts.columns]
person_id = "id"
birth_date = "birth"
sex = "sex"
start_date = "start"
end_date = "end"
end_reason = "reason"
{columns}
"""


def contracts_study(rest="", source="", columns=""):
    return CONTRACTS.format(source=source, columns=columns) + rest


def sound_rows(count, extra=""):
    """Distinct, faultless contracts. One in ten dies, at ages and on days that vary."""
    rows = []
    for n in range(count):
        birth, start = f"{1950 + n % 31}-{1 + n % 12:02}-{1 + n % 28:02}", f"2015-{1 + n % 11:02}-{1 + n % 27:02}"
        end = f"{2016 + n // 10 % 9}-{1 + n // 10 % 12:02}-{1 + n % 23:02},death" if n % 10 == 0 else ","
        rows.append(f"L{n},{birth},{'MF'[n // 10 % 2]},{start},{end}{extra}")
    return rows


def empty_documents():
    empty = {"report_html": lambda *_: "", "write_workbook": lambda inventory, tables, path: path.touch()}
    return mock.patch.multiple("bareme.pipeline.outputs", **empty)


class Project:
    def __init__(self, folder):
        self.folder, self.out, self.path = folder, folder / "out", folder / "study.toml"
        self.stack = ExitStack()

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def study(self, text):
        return load_study(self.write("study.toml", text))

    def open(self, quarter="2024Q4"):
        self.stack.close()
        self.inventory = self.stack.enter_context(
            open_inventory(load_study(self.path), Quarter.parse(quarter), self.out)
        )
        self.db = self.inventory.db
        return self.inventory

    def build(self, *targets, quarter="2024Q4", checks=False, launched=None):
        """Run these stages and all before them; with no target, the whole inventory."""
        study = self.open(quarter).study
        every = {stage.name: stage for stage in stages(study)}
        needed = set(targets or every)
        for stage in reversed(every.values()):
            if stage.name in needed:
                needed.update(stage.inputs)
        for name in (name for name in every if name in needed):
            self.run(name, checks=checks, launched=(launched or {}).get(name))
        return self.db

    def publish(self, quarter, rebuild=True):
        """The whole inventory, with an empty report and workbook, which is far quicker."""
        with empty_documents():
            if rebuild:
                return self.build(quarter=quarter)
            for stage in stages(self.inventory.study):
                if stage.name not in self.inventory.ledger.entries():
                    self.run(stage.name)
        return self.db

    def run(self, name, checks=False, launched=None):
        """Run one stage alone, on what is there."""
        study = self.inventory.study
        by_stage = checks_by_stage(study) if checks else {}
        stage = next(stage for stage in stages(study) if stage.name == name)
        run_stage(self.inventory, stage, list(by_stage), launched or {})
        if name in by_stage:
            run_checks(self.inventory, by_stage[name])

    def rerun(self, quarter="2024Q4", fresh=False):
        """The whole inventory as the command runs it, with its checks. Gives the stages that were reused."""
        study = self.open(quarter).study
        by_stage = checks_by_stage(study)
        reused = []
        for stage in stages(study):
            if stage_outcome(self.inventory, stage, list(by_stage), {}, fresh=fresh).reused:
                reused.append(stage.name)
            if stage.name in by_stage:
                verdicts_of(self.inventory, by_stage[stage.name], fresh=fresh)
        return reused

    def run_alone(self, name, study=None):
        """Build one stage on the tables that are there, whoever wrote them, and without the ledger."""
        inventory = replace(self.inventory, study=study or self.inventory.study)
        next(stage for stage in stages(inventory.study) if stage.name == name).build(inventory)

    def contracts(self, rows, target="cleaned_contracts", *, header=HEADER, quarter="2024Q4", checks=False, **study):
        self.write("contracts.csv", [header, *rows])
        self.study(contracts_study(**study))
        return self.build(target, quarter=quarter, checks=checks)

    def claims(self, header, rows, target="cleaned_claims", *, quarter="2024Q4", **study):
        """Claimants are born on 1984-01-01, unless the header has a birth date."""
        if "birth_date" not in header:
            header, rows = header + ",birth_date", [row + ",1984-01-01" for row in rows]
        self.write("claims.csv", [header, *rows])
        self.study(claims_study(header, **study))
        return self.build(target, quarter=quarter)

    def reference(self, **tables):
        """Write tables in the BCAC layout, by default the demo's, and give the section that names them."""
        lines = ["[continuance.reference]"]
        for kind, table in (tables or dict(list(REFERENCE_LAW.tables().by_kind.items())[:3])).items():
            self.write(f"{kind}.csv", bcac_layout(table, "period").to_csv(index=False))
            lines.append(f'{kind} = "{kind}.csv"')
        return "\n".join(lines) + "\n"

    def verdict(self, name):
        """Judge one check on what is built."""
        checks = (check for group in checks_by_stage(self.inventory.study).values() for check in group)
        return next(check for check in checks if check.name == name).judge(self.inventory)

    def findings(self, noun="contract"):
        return self.db.rows(f"select line, rule, action from {noun}_findings order by row_id, rule")

    def texts(self, query):
        """Rows with their dates as text."""
        return self.db.rows(f"select columns(*)::varchar from ({query})")


# The columns of a test's claims file bear the names of the fields.
def claims_study(header, rest="", source="", top=""):
    columns = "\n".join(f'{key} = "{key}"' for key in header.split(","))
    return f'{top}\n[claims]\nfile = "claims.csv"\n{source}\n[claims.columns]\n{columns}\n{rest}'
