"""The commented study file that `bareme init` writes."""

import json
import os
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from pathlib import Path

from pydantic import ValidationError

from bareme.dates import Quarter
from bareme.drafting.profile import KINDS, Profile, profile_file
from bareme.errors import InputError, counted, listing
from bareme.study.fields import RESERVED, RESULT_COLUMNS
from bareme.study.loading import explain, load_study
from bareme.study.sources import Reading
from bareme.text import folded, quoted


def write_study(
    files: Sequence[Path], target: Path | None, tell: Callable[[str], None], settings: Sequence[str] = ()
) -> Path:
    """Draft a study for these extracts, and say what is left for the user to confirm.

    `settings` say how to read the files, each as key=value.
    """
    target = target or Path(_slug(files[0].name.partition(".")[0]) + ".toml")
    if target.exists():
        raise InputError(f"{target} is already there, and is left as it is. Name another file with --out.")
    given = {key.strip(): value for key, _, value in (setting.partition("=") for setting in settings)}
    try:
        reading = Reading.model_validate(given)
    except ValidationError as error:
        keys, problem = explain(error)
        raise InputError(f"--reading {'.'.join(keys)}: {problem}") from None
    try:
        profiles = [profile_file(path, reading) for path in dict.fromkeys(files)]
    except InputError as error:
        hint = " With `bareme init`, give a setting as --reading key=value." * (" = " in str(error))
        raise InputError(f"{error}{hint}") from None
    by_kind = {kind: own for kind in KINDS if (own := [p for p in profiles if p.kind == kind])}
    lines = [
        *_comment("Drafted by `bareme init`. Confirm the columns and the codes: a wrong one gives a wrong table."),
        f"name = {_text(_slug(target.stem))}",
    ]
    for kind, own in by_kind.items():
        lines += ["", f"[{kind}]", *(f"{key} = {_text(value)}" for key, value in given.items())]
        lines += _source(kind, own, target.absolute().parent)
    lines += _estimates(by_kind)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text("\n".join(lines) + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"{target} cannot be written ({error.strerror}). Name another file with --out.") from None
    for profile in profiles:
        _summarise(profile, tell)
    try:
        load_study(target)
    except InputError as error:
        tell(f"To complete: {error}")
    last = min((Quarter(p.years[1], 4) for p in profiles if p.years), default=Quarter(9998, 4))
    tell(
        f'Wrote {target}. Confirm its codes, then: bareme run "{target}" --quarter '
        f"{min(last, Quarter.of(date.today()) + -1)}"
    )
    return target


def _summarise(profile: Profile, tell: Callable[[str], None]) -> None:
    tell(f"{profile.path}: {counted(profile.rows, 'row')} of {profile.kind}")
    for key, title in profile.columns.items():
        tell(f"  {key} = {quoted(title)}" + (f": {_values(profile, title)}" if title in profile.codes else ""))
    for title, doubt in profile.doubts.items():
        tell(f"  Not mapped: {quoted(title)} {doubt}.")
    if unknown := profile.reasons().get(None):
        tell(f"  To complete: say what these end reasons mean: {listing(map(quoted, unknown), most=30)}.")
    if profile.problem:
        tell(f"  To complete: {profile.problem}")


def _source(kind: str, profiles: list[Profile], folder: Path) -> list[str]:
    lines = []
    alike = all((p.columns, p.reasons()) == (profiles[0].columns, profiles[0].reasons()) for p in profiles)
    paths = [_relative(profile.path, folder) for profile in profiles]
    if alike:
        lines.append(f"file = {_text(paths[0]) if len(paths) == 1 else _texts(paths)}")
    if len(profiles) > 1:
        lines += _comment(
            "Where two files describe the same thing, the later wins. For snapshots, give each its as_of date."
        )
        lines.append('# precedence = "last"')
    if any(profile.periods for profile in profiles):
        lines.append('rows = "periods" # a claim has several rows')
    if leave := sorted({cause for profile in profiles for cause in profile.maternity_causes()}):
        lines.append(f"maternity_causes = {_texts(leave)} # left out of the tables")
    amount = "sum_insured" if kind == "contracts" else "monthly_benefit"
    if not any(profile.columns.keys() & {amount, "annuity", "loan_amount"} for profile in profiles):
        lines.append(f"# defaults = {{ {amount} = 1000 }} # no such column was found, and reserves need it")
    for profile, path in zip(profiles[:1] if alike else profiles, paths, strict=False):
        if not alike:
            lines += ["", f"[[{kind}.files]]", f"file = {_text(path)}"]
        lines += _comment(f"To complete: {profile.problem}") if profile.problem else []
        lines += _mapping(kind if alike else f"{kind}.files", profile)
    return lines


def _mapping(section: str, profile: Profile) -> list[str]:
    lines = ["", f"[{section}.columns]"]
    for key, title in profile.columns.items():
        lines.append(f"{key} = {_text(title)}" + (f" # {_values(profile, title)}" if title in profile.codes else ""))
    needed = (*KINDS[profile.kind].REQUIRED, "birth_date", "end_date", "end_reason")
    lines += [
        f'# {key} = "" # not recognised: name its column' for key in dict.fromkeys(needed) if key not in profile.columns
    ]
    for title in profile.unused:
        if title in profile.doubts:
            lines += _comment(f"{_text(title)} {profile.doubts[title]}.")
        elif profile.codes.get(title):
            name = _slug(title)
            lines.append(
                f"# {'source_' * (name in RESERVED | RESULT_COLUMNS)}{name} = {_text(title)} # could be a segment: "
                f"{_values(profile, title)}"
            )
    if others := [_text(t) for t in profile.unused if t not in profile.doubts and not profile.codes.get(t)]:
        lines += _comment(f"Not used: {', '.join(others)}.")
    if reasons := profile.reasons():
        codes = KINDS[profile.kind].FIELDS["end_reason"].codes
        lines += ["", f"# Confirm these. The codes are {', '.join(codes)}.", f"[{section}.values.end_reason]"]
        lines += [f"{code} = {_texts(values)}" for code, values in reasons.items() if code]
        lines += [f"# ? = {_texts([value])} # to complete" for value in reasons.get(None, ())]
    return lines


def _estimates(by_kind: dict[str, list[Profile]]) -> list[str]:
    def window(kind: str) -> list[str]:
        years = [profile.years for profile in by_kind[kind] if profile.years]
        if not years:
            return ["window_years = 5 # rolls with the quarter"]
        first, last = min(y[0] for y in years), max(y[1] for y in years)
        return [
            "# The years that hold the usual number of events. To roll with the quarter, write window_years = 5 "
            "instead.",
            f"window = [{first}-01-01, {last}-12-31]",
        ]

    def mapped(kind: str, *keys: str) -> bool:
        return all(profile.columns.keys() & set(keys) for profile in by_kind[kind])

    lines: list[str] = []
    if "contracts" in by_kind and ("claims" not in by_kind or any(p.years for p in by_kind["contracts"])):
        lines += ["", "[mortality]", *window("contracts"), *(['segments = ["sex"]'] * mapped("contracts", "sex"))]
        if mapped("contracts", "annuity") and not mapped("contracts", "sum_insured"):
            lines += ['reference = { M = "TGH05", F = "TGF05" }', "# ages = [60, 95]"]
            lines += [
                "",
                "# Annuity reserves need both sections.",
                "# [projection]",
                "# [reserves.annuity]",
                "# rate = 0.02",
            ]
        else:
            lines += ['reference = { M = "TH00-02", F = "TF00-02" }', "# ages = [20, 70]"]
            lines += ["", "# [reserves.death]", "# rate = 0.02", "# end_age = 65"]
        lines += ["", "# [borrower]", "", "# [reserves.increasing_risks]"] * mapped("contracts", "loan_amount")
    if "claims" in by_kind:
        lines += ["", "[continuance]", *window("claims"), "# ages = [20, 60]"]
        lines += ["", "# Reserves and the back-test need your BCAC tables.", "# [continuance.reference]"]
        lines += [f'# {table} = "bcac_{table}.csv"' for table in ("incapacity", "transition", "invalidity")]
        lines += ["", "# [reserves.disability]", "# rate = 0.01", "# end_age = 62", "", "# [backtest]"]
        if "contracts" in by_kind:
            lines += ["", "# If both extracts describe one portfolio:", "# [incidence]"]
    kind = "claims" if "claims" in by_kind else "contracts"
    return lines + ["", "# Measure late reporting:", "# [late_claims]"] * mapped(kind, "report_date")


def _values(profile: Profile, title: str) -> str:
    return listing((f"{quoted(value)} ({rows:,})" for value, rows in profile.codes[title].items()), most=12)


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return path.absolute().as_posix()


def _slug(text: str) -> str:
    slug = re.sub(r"[^a-z0-9]+", "_", folded(text)).strip("_")
    return slug if slug[:1].isalpha() else f"study_{slug}".rstrip("_")


def _text(value: str) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _texts(values: Iterable[str]) -> str:
    return f"[{', '.join(map(_text, values))}]"


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 116, initial_indent="# ", subsequent_indent="# ", break_long_words=False)
