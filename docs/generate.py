"""Writes the pages that come from the code: python docs/generate.py"""

import json
import re
import types
import typing
from pathlib import Path

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from bareme.data.cleaning.rules import RULES, Rule
from bareme.study import fields, files, sources
from bareme.study.model import Study

STUDY_FILE = """# The study file

A study file tells Bareme what to read, which tables to build and which reserves to compute. This page lists every key
that it may hold, with its default. You seldom start from nothing: [`bareme init`](tutorial.md) drafts a study file from
your extracts, and `bareme demo` writes four complete ones.

## An example

This study builds a mortality table for each sex, and gives death reserves at 1.5% for cover up to age 75:

```toml
[contracts]
file = "contrats.csv"

[contracts.columns]
birth_date = "Date de naissance"
sex = "Sexe"
start_date = "Date d'effet"
end_date = "Date de sortie"
death_date = "Date de décès"
sum_insured = "Capital"

[mortality]
window = [2016-01-01, 2025-12-31]
segments = ["sex"]

[reserves.death]
rate = 0.015
end_age = 75
```

The file is plain text, in the TOML format:

- A name in square brackets opens a **section**, and the keys below it belong to that section. The keys of the
  [top level](#top-level) must therefore come before the first section.
- These pages write `reserves.death.rate` for the key `rate` of the section `[reserves.death]`.
- Text goes between quotation marks. Numbers take a decimal point, so 1.5% is `0.015`. Dates are written `2025-12-31`.
- A path starts from the study file's folder. Write it with `/`, on Windows too: `"extracts/contracts.csv"`.
- A line that starts with `#` is a comment.

Each section that is present adds its tables to the inventory. A key that Bareme does not know is an error.

## Find a section

"""
RULE_PAGE = """# Cleaning rules

No row of an extract vanishes. Each is kept, merged, excluded or rejected under a named rule, and the report counts
them. This page says what each rule means, so that you can look up one that a message or a table names.

## An example

The demo's synthetic extract of contracts has 120,720 rows. The table `contract_findings` gives the file, the line and
the rule of each row that a rule touched:

| Rule | Action | Rows |
| --- | --- | ---: |
| `duplicate` | merged | 120 |
| `unreadable_date` | rejected | 120 |
| `end_before_start` | rejected | 120 |
| `start_before_birth` | rejected | 120 |
| `repeated_death` | kept | 120 |
| `overlapping_spell` | kept | 240 |

The first four rules take 480 rows out, which leaves 120,240 cleaned contracts. The counts always add up in this way,
because a row is taken out by the first rule that it breaks, and by no other.

Below, the rules are in alphabetical order, and *Order* says which applies first. *Tolerance* names the key of
`[checks]` that limits how many rows a rule may take out before [a gate](checks.md#gates) stops the run.
"""
ACTIONS = {
    "rejected": ("Rejected rows", "These rows are faulty. They count in no table and carry no reserve."),
    "excluded": ("Excluded rows", "These rows are not faulty, but they are outside the study."),
    "merged": ("Merged rows", "These rows repeat, replace or continue another row, so they get no row of their own."),
    "kept": ("Rows that are kept", "These rows stay, sometimes amended. Several of these rules may touch one row."),
}
WRITTEN_BY = "<!-- Written by `python docs/generate.py`. Edit the descriptions in the code, not this page. -->\n"
NAMED = {"control_totals": ".2008Q4", "accounts": ".2008Q4", "derived": ".NAME"}
SHARED = (sources.Elapsed, files.TableFile, files.LifeTableFile)  # described once, after the sections
TITLES = {
    Study: "Top level",
    files.Reading: "Reading",
    files.TableFile: "A table's file",
    files.LifeTableFile: "A life table's file",
    sources.Elapsed: "A date from an age or a duration",
}


def table(headings: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [headings, ["---"] * len(headings), *rows])


def parts(annotation: object) -> list[object]:
    """A type, and all the types within it."""
    nested = typing.get_args(annotation) if typing.get_origin(annotation) is not typing.Literal else ()
    return [annotation, *(part for argument in nested for part in parts(argument))]


def section_of(annotation: object) -> type[BaseModel] | None:
    plain = (part for part in parts(annotation) if isinstance(part, type) and not isinstance(part, types.GenericAlias))
    return next((part for part in plain if issubclass(part, BaseModel)), None)


def link(heading: str) -> str:
    """A link to a heading of the same page, by the anchor that GitHub and the site both give it."""
    anchor = re.sub(r"[^\w -]", "", heading).replace(" ", "-").lower()
    return f"[{heading}](#{anchor})"


def keys(model: type[BaseModel], path: str, written: dict[type, str]) -> str:
    """A section's keys, then those of its own sections. One that serves in several places is `written` once."""
    rows, below, written[model] = [], "", path
    for name, field in model.model_fields.items():
        if name in files.Reading.model_fields and model is not files.Reading:
            continue
        key, section = field.alias or name, section_of(field.annotation)
        meaning = " ".join((field.description or "").split())
        if section not in (None, *SHARED, sources.SourceFile):
            if section in written:
                rows.append([f"`{key}`", "", f"{meaning} It takes the keys of {link(f'`[{written[section]}]`')}."])
            else:
                below += keys(section, f"{path}.{key}{NAMED.get(key, '')}".lstrip("."), written)
            continue
        choices = [
            c for p in parts(field.annotation) if typing.get_origin(p) is typing.Literal for c in typing.get_args(p)
        ]
        if choices:
            opening = "One of" if len(choices) > 1 else "It may be"
            meaning += f" {opening} {', '.join(f'`{json.dumps(choice)}`' for choice in choices)}."
        default = None if field.is_required() else to_jsonable_python(field.default)
        shown = "" if default in (None, [], {}, "") else f"`{json.dumps(default)}`"
        if isinstance(default, dict):
            shown = ", ".join(f"{part}: `{value['file']}`" for part, value in default.items())
        rows.append([f"`{key}`", "required" if field.is_required() and key != "name" else shown, meaning])
    level = "###" if "." in path and not path.startswith("control_totals") else "##"
    text = f"\n{level} {TITLES.get(model, f'`[{path}]`')}\n\n{model.__doc__}\n"
    if issubclass(model, files.Reading) and model is not files.Reading:
        text += "It also takes the keys under [Reading](#reading).\n"
    text += "\n" + table(["Key", "Default", "Meaning"], rows) if rows else ""
    if hasattr(model, "FIELDS"):
        text += f"\n### `[{path}.columns]`\n\nThe fields that you may map to a column of the file.\n\n" + field_table(
            model.FIELDS
        )
    return text + below


def field_table(known: typing.Mapping[str, fields.Field]) -> str:
    def codes(field: fields.Field) -> str:
        return f" Codes: {', '.join(f'`{code}`' for code in field.codes)}." * (field.kind == "code")

    return table(["Field", "Meaning"], [[f"`{key}`", field.description + codes(field)] for key, field in known.items()])


def contents(reference: str) -> str:
    """A table of the reference's main sections, each with its first sentence and the sections within it."""
    rows = []
    for section in reference.split("\n## ")[1:]:
        heading, description = section.split("\n\n")[:2]
        first_sentence = re.split(r"(?<=\.)\s", " ".join(description.split()))[0]
        within = re.findall(r"(?m)^### (.*)", section)
        if within:
            first_sentence += f" Within it: {', '.join(map(link, within))}."
        rows.append([link(heading), first_sentence])
    return table(["Section", "What it is for"], rows)


def study_page() -> str:
    reference = "".join(keys(model, "", {}) for model in (Study, *SHARED, files.Reading))
    return STUDY_FILE + contents(reference) + reference


def rule_page() -> str:
    order = {name: str(place) for place, name in enumerate(RULES, start=1)}
    text = RULE_PAGE
    for action, (title, explanation) in ACTIONS.items():
        rules = {name: rule for name, rule in sorted(RULES.items()) if rule.action == action}
        if action == "kept":
            headings = ["Rule", "The row"]
            rows = [[f"`{name}`", meaning(rule)] for name, rule in rules.items()]
        else:
            headings = ["Rule", "The row", "Tolerance", "Order"]
            rows = [
                [f"`{name}`", meaning(rule), f"`{rule.gate}`" if rule.gate else "", order[name]]
                for name, rule in rules.items()
            ]
        text += f"\n## {title}\n\n{explanation}\n\n{table(headings, rows)}"
    return text


def meaning(rule: Rule) -> str:
    return f"{rule.meaning} (see `{rule.setting}`)" if rule.setting else rule.meaning


def pages() -> dict[str, str]:
    return {"study-file.md": f"{study_page()}\n{WRITTEN_BY}", "cleaning-rules.md": f"{rule_page()}\n{WRITTEN_BY}"}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8", newline="\n")
