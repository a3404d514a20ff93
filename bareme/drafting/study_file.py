"""The commented study file that `bareme init` writes."""

import os
from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path

from pydantic import ValidationError

from bareme.core.dates import Quarter
from bareme.core.errors import InputError, counted, listing
from bareme.core.language import figure, language, tr, word
from bareme.core.text import quoted
from bareme.data.reading.layout import header_key
from bareme.drafting.mapping import SOURCES, Mapping
from bareme.drafting.profile import Profile, profile_file
from bareme.drafting.sections import Profiles, proposed_sections
from bareme.drafting.toml_text import comment, remark, text, texts
from bareme.drafting.vocabulary import INITIAL_EXPOSURE, carried_name, slug
from bareme.study.files import Reading
from bareme.study.loading import load_study
from bareme.study.mistakes import explain

_KINDS = ("contracts", "claims", "aggregates", "triangle")
_NEEDED = {
    "contracts": ("start_date", "birth_date", "end_date", "end_reason"),
    "claims": ("occurrence_date", "birth_date", "end_date", "end_reason"),
}


def write_study(
    files: Sequence[Path], target: Path | None, tell: Callable[[str], None], settings: Sequence[str] = ()
) -> Path:
    """Draft a study for these extracts, and say what is left for the user to confirm.

    `settings` say how to read the files, each as key=value. The study is in the language that is spoken.
    """
    target = target or Path(slug(files[0].name.partition(".")[0]) + ".toml")
    if target.exists():
        raise InputError(
            tr("{target} is already there, and is left as it is. Name another file with --out.", target=target)
        )
    given = {}
    for setting in settings:
        key, _, value = setting.partition("=")
        given[key.strip()] = value
    profiles = _profiles(files, given)
    by_kind = _by_kind(profiles)
    reading = [f"{key} = {text(value)}" for key, value in given.items()]
    folder = target.absolute().parent
    lines = [
        *comment(tr("Drafted by `bareme init`. Confirm the columns and the codes: a wrong one gives a wrong table.")),
        f"name = {text(slug(target.stem))}",
    ]
    if language() != "en":
        lines.append(f"language = {text(language())}")
    for kind, of_kind in by_kind.items():
        if kind == "triangle":
            lines += _triangle(of_kind, reading, folder)
        else:
            lines += _source(kind, of_kind, reading, folder)
    lines += proposed_sections(by_kind)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text("\n".join(lines) + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(
            tr(
                "{target} cannot be written ({strerror}). Name another file with --out.",
                target=target,
                strerror=error.strerror,
            )
        ) from None
    for profile in profiles:
        _summarise(profile, tell)
    try:
        load_study(target)
    except InputError as error:
        tell(_to_complete(str(error)))
    quarter = _quarter_to_run(by_kind)
    tell(
        tr(
            'Wrote {target}. Confirm its codes, then: bareme run "{target}" --quarter {quarter}',
            target=target,
            quarter=quarter,
        )
    )
    return target


def _profiles(files: Sequence[Path], settings: dict[str, str]) -> list[Profile]:
    try:
        reading = Reading.model_validate(settings)
    except ValidationError as error:
        keys, problem = explain(error)
        raise InputError(tr("--reading {key}: {problem}", key=".".join(keys), problem=problem)) from None
    try:
        return [profile_file(path, reading) for path in dict.fromkeys(files)]
    except InputError as error:
        hint = tr(" With `bareme init`, give a setting as --reading key=value.") if " = " in str(error) else ""
        raise InputError(f"{error}{hint}") from None


def _by_kind(profiles: list[Profile]) -> Profiles:
    by_kind = {}
    for kind in _KINDS:
        if of_kind := [profile for profile in profiles if profile.kind == kind]:
            by_kind[kind] = of_kind
    return by_kind


def _quarter_to_run(by_kind: Profiles) -> Quarter:
    """The last finished quarter that every kind of file reaches. A kind reaches as far as its latest file."""
    quarter = Quarter.of(date.today()) + -1
    for profiles in by_kind.values():
        if reached := [profile.quarter for profile in profiles if profile.quarter]:
            quarter = min(quarter, max(reached))
    return quarter


def _summarise(profile: Profile, tell: Callable[[str], None]) -> None:
    mapping = profile.mapping
    holding = tr("a triangle") if profile.kind == "triangle" else word(profile.kind)
    tell(tr("{path}: {rows} of {holding}", path=profile.path, rows=counted(profile.rows, "row"), holding=holding))
    lines = _columns(profile, mapping)
    if profile.second_life:
        lines += [tr("Second life: {column}", column=line) for line in _columns(profile, profile.second_life)]
    for key, value in mapping.defaults.items():
        lines.append(tr("{key} = {value} on every row", key=key, value=text(value)) + _to_confirm(mapping, key))
    for title, doubt in mapping.doubts.items():
        lines.append(tr("Not mapped: {column} {doubt}.", column=quoted(title), doubt=doubt))
    if missing := _missing(profile):
        left = listing(map(quoted, profile.unused), most=30) or tr("none")
        lines.append(
            tr(
                "To complete: name the column of {fields}. The columns that are left: {columns}.",
                fields=listing(missing),
                columns=left,
            )
        )
    if unknown := profile.reasons().get(None):
        reasons = listing(map(quoted, unknown), most=30)
        lines.append(tr("To complete: say what these end reasons mean: {reasons}.", reasons=reasons))
    if profile.problem:
        lines.append(_to_complete(profile.problem))
    for line in lines:
        tell(f"  {line}")


def _to_complete(problem: str) -> str:
    return tr("To complete: {problem}", problem=problem)


def _missing(profile: Profile) -> list[str]:
    given = {*profile.mapping.columns, *profile.mapping.defaults}
    if "death_date" in given:
        given |= {"end_date", "end_reason"}
    if "lapse" in profile.windows and "mortality" not in profile.windows:
        given.add("birth_date")  # lapses need no age
    return [key for key in _NEEDED.get(profile.kind, ()) if key not in given]


def _triangle(profiles: list[Profile], reading: list[str], folder: Path) -> list[str]:
    if len(profiles) > 1:
        raise InputError(
            tr(
                "{files} are all triangles. A study takes one.",
                files=listing(profile.path for profile in profiles),
            )
        )
    keys = [f"file = {text(_relative(profiles[0].path, folder))}", *reading]
    if not profiles[0].cumulative:
        keys.append("cumulative = false")
    return [
        "",
        "[late_claims]",
        f"triangle = {{ {', '.join(keys)} }}",
        "# average_cost = 1000" + remark(tr("of one late event, for a reserve")),
    ]


def _source(kind: str, profiles: list[Profile], reading: list[str], folder: Path) -> list[str]:
    lines = ["", f"[{kind}]", *reading]
    first = profiles[0]
    layouts = [(profile.mapping.columns, profile.mapping.defaults, profile.reasons()) for profile in profiles]
    alike = all(layout == layouts[0] for layout in layouts)
    paths = [_relative(profile.path, folder) for profile in profiles]
    if alike:
        lines.append(f"file = {text(paths[0]) if len(paths) == 1 else texts(paths)}")
    if len(profiles) > 1:
        lines += comment(
            tr("Where two files describe the same thing, the later wins. For snapshots, give each its as_of date.")
        )
        lines.append('# precedence = "last"')
    if any(profile.periods for profile in profiles):
        lines.append('rows = "periods"' + remark(tr("a claim has several rows")))
    if leave := sorted({cause for profile in profiles for cause in profile.maternity_causes()}):
        lines.append(f"maternity_causes = {texts(leave)}" + remark(tr("left out of the tables")))
    if kind == "aggregates":
        is_initial = INITIAL_EXPOSURE.fullmatch(header_key(first.titles["exposure"]))
        lines += comment(tr('Confirm this: "central" is years lived, and "initial" lives at the start of the year.'))
        lines.append(f'exposure_kind = "{"initial" if is_initial else "central"}"')
    if alike:
        lines += _mapping(kind, first)
    else:
        for profile, path in zip(profiles, paths, strict=True):
            lines += ["", f"[[{kind}.files]]", f"file = {text(path)}"]
            lines += _mapping(f"{kind}.files", profile)
    if second := first.second_life:
        lines += ["", "[contracts.second_life.columns]", *_columns(first, second)]
        lines += _defaults("contracts.second_life", second, [])
    return lines


def _mapping(section: str, profile: Profile) -> list[str]:
    mapping = profile.mapping
    lines = comment(_to_complete(profile.problem)) if profile.problem else []
    lines += ["", f"[{section}.columns]", *_columns(profile, mapping)]
    lines += [f'# {key} = ""' + remark(tr("not recognised: name its column")) for key in _missing(profile)]
    others = []
    for title in profile.unused:
        if title in mapping.doubts:
            lines += comment(f"{text(title)} {mapping.doubts[title]}.")
        elif profile.codes.get(title):
            segment = tr("could be a segment: {values}", values=_values(profile, title))
            lines.append(f"# {carried_name(title)} = {text(title)}{remark(segment)}")
        else:
            others.append(text(title))
    if others:
        lines += comment(tr("Not used: {columns}.", columns=", ".join(others)))
    lines += _defaults(section, mapping, _lacking_amount(profile))
    if mapping.per:
        lines += ["", f"[{section}.per]"]
        lines += [f"{key} = {unit}" + remark(tr("in a year")) for key, unit in mapping.per.items()]
    if reasons := profile.reasons():
        codes = SOURCES[profile.kind].FIELDS["end_reason"].codes
        lines += ["", *comment(tr("Confirm these. The codes are {codes}.", codes=", ".join(codes)))]
        lines.append(f"[{section}.values.end_reason]")
        lines += [f"{code} = {texts(values)}" for code, values in reasons.items() if code]
        lines += [f"# ? = {texts([value])}" + remark(tr("to complete")) for value in reasons.get(None, ())]
    return lines


def _columns(profile: Profile, mapping: Mapping) -> list[str]:
    lines = []
    for key, column in mapping.columns.items():
        values = remark(_values(profile, column)) if isinstance(column, str) and column in profile.codes else ""
        lines.append(f"{key} = {text(column)}{values}{_to_confirm(mapping, key)}")
    return lines


def _to_confirm(mapping: Mapping, key: str) -> str:
    return remark(tr("confirm: {guess}", guess=mapping.guesses[key])) if key in mapping.guesses else ""


def _defaults(section: str, mapping: Mapping, advice: list[str]) -> list[str]:
    lines = [f"{key} = {text(value)}{_to_confirm(mapping, key)}" for key, value in mapping.defaults.items()] + advice
    return ["", f"[{section}.defaults]", *lines] if lines else []


def _lacking_amount(profile: Profile) -> list[str]:
    amount = {"contracts": "sum_insured", "claims": "monthly_benefit"}.get(profile.kind)
    if not amount or profile.titles.keys() & {amount, "annuity", "loan_amount", "daily_benefit", "paid_amount"}:
        return []
    return [f"# {amount} = 1000" + remark(tr("no such column was found, and reserves need it"))]


def _values(profile: Profile, title: str) -> str:
    counts = [f"{quoted(value)} ({figure(rows, ',')})" for value, rows in profile.codes[title].items()]
    return figure(listing(counts, most=12), "s")


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return path.absolute().as_posix()
