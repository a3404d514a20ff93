"""The checks in the report: the few warnings that matter on the first page, and all the checks in an appendix."""

import re
import textwrap

import pandas as pd

from bareme.core.language import tr, word
from bareme.data.cleaning.rules import RULES
from bareme.pipeline.first_page.stakes import Result
from bareme.render.document import WHOLE, Alert, Block, Heading, Section, Text, percent, table

CHECKS = "Checks"  # the title of the appendix
_LONGEST_FINDING = 170  # in characters, on the first page


def first_alerts(checks: pd.DataFrame, currency: str, most: int) -> list[Block]:
    """The outcome of the checks, and the `most` first warnings, each cut to its first sentence."""
    raised = checks[~checks["passed"]]
    blocks: list[Block] = [Heading("What to look at before signing", [CHECKS]), _outcome(checks, most)]
    for result in raised.head(most).to_dict("records"):
        blocks.append(_alert(result, _first_sentence(_in_plain_words(result["message"])), currency))
    for result in raised[most:].dropna(subset="waiver").to_dict("records"):  # a waiver is always on the first page
        blocks.append(Text(f"{result['title']}. {_waiver(result)}", "warning"))
    return [*blocks, *_rows_set_aside(checks, currency)]


def checks_section(checks: pd.DataFrame, currency: str) -> Section:
    """Every warning in full, then the checks that passed."""
    blocks: list[Block] = [
        Text("A gate that fails stops the run, and nothing is published. A warning is for the actuary to weigh.")
    ]
    raised = checks[~checks["passed"]]
    if len(raised):
        blocks.append(Heading("The warnings, in order"))
    if raised["amount"].notna().any():
        blocks.append(
            Text(
                "An estimated amount comes from the gap that the check measured: rows count at the average reserve, "
                "and a gap in the rates at the reserve's sensitivity to them. Where nothing is measured, the amount "
                "is the reserve that rests on what was checked. Measured and sure faults come first, then the doubts. "
                "The amounts overlap, so they do not add up."
            )
        )
    blocks += [_alert(result, _in_plain_words(result["message"]), currency) for result in raised.to_dict("records")]
    checks = checks.assign(message=[_in_plain_words(message) for message in checks["message"]])
    is_gate = (checks["severity"] == "error") | checks["waiver"].notna()
    columns = {"title": "Fault looked for", "message": "Finding"}
    gates = checks[is_gate].sort_values(["asset", "name"])
    if len(gates):
        blocks.append(table("The gates", gates, {**columns, "name": "Name, for a waiver"}))
    passed = checks[checks["passed"] & ~is_gate].sort_values("title")
    if len(passed):
        blocks.append(table("The other checks that passed", passed, columns))
    return Section(CHECKS, blocks, "annex")


def _outcome(checks: pd.DataFrame, most: int) -> Text:
    raised = int((~checks["passed"]).sum())
    waived = int(checks["waiver"].notna().sum())
    text = tr("Checks passed: {passed} of {checks}.", passed=len(checks) - raised, checks=len(checks))
    if not raised:
        return Text(f"{text} {tr('No warning was raised.')}", "good")
    if waived:
        text += " " + tr("Gates that failed under a waiver: {waived}.", waived=waived)
    if raised > most:
        text += " " + tr("Only {most} of the {raised} warnings are shown here.", most=most, raised=raised)
    if checks.loc[~checks["passed"], "amount"].notna().sum() > 1:
        text += " " + tr("Measured and sure faults come first, by the amount at stake, then the doubts.")
    return Text(text)


def _rows_set_aside(checks: pd.DataFrame, currency: str) -> list[Block]:
    """A gate lets a few faulty rows go without a warning, and they carry no reserve."""
    amount = checks.loc[checks["passed"], "amount"].sum()
    if amount < 0.5:
        return []
    text = tr(
        "Faulty rows were set aside within the tolerances. At the average reserve of a row, they would add about "
        "{amount} {currency:s}.",
        amount=_roughly(amount),
        currency=currency,
    )
    return [Text(text, "remark")]


def _alert(result: Result, finding: str, currency: str) -> Alert:
    amount, remark = _stake(result, currency)
    if pd.notna(result["waiver"]):
        finding = f"{finding} {_waiver(result)}"
    cure = tr("What to do: {cure:s}", cure=result["cure"])
    return Alert(amount, remark, result["title"], finding, cure, is_bound=result["measured"] is False)


def _waiver(result: Result) -> str:
    return tr("This gate failed, and was waived: “{waiver:s}”", waiver=result["waiver"])


def _stake(result: Result, currency: str) -> tuple[str, str]:
    """What is at stake, and what that figure is."""
    amount = result["amount"]
    if pd.notna(amount) and result["measured"]:
        if result["gap_of"] == "amount":
            return f"{WHOLE(amount)} {currency}", tr("at stake")
        return f"{_roughly(amount)} {currency}", tr("at stake, estimated")
    if amount > 0:
        return f"{WHOLE(amount)} {currency}", tr("not measured: the reserve that rests on it")
    if pd.notna(result["gap"]) and result["gap_of"] != "bound":
        return percent()(result["gap"]), tr("of the rows") if result["gap_of"] == "reserve" else tr("on the rates")
    return "–", tr("no reserve rests on it") if amount == 0 else tr("not measured")


def _roughly(amount: float) -> str:
    """Three significant digits, since an estimate has no more.

    >>> _roughly(1_234_567)
    '1,230,000'
    """
    return WHOLE(float(f"{amount:.3g}"))


def _in_plain_words(message: str) -> str:
    """A gate counts rows under the names of their rules, as its file of faulty rows does.

    >>> _in_plain_words("tolerance of 1%: end_before_start 4, unreadable_date 2.")
    'tolerance of 1%: end before start 4, unreadable date 2.'
    """
    gated = "|".join(name for name, rule in RULES.items() if rule.gate)
    return re.sub(rf"\b({gated})(?= \d)", lambda rule: word(rule[1].replace("_", " ").capitalize()).lower(), message)


def _first_sentence(text: str) -> str:
    """A long one keeps the whole clauses that fit.

    >>> _first_sentence(f"It is far (men: 10%; women: {'very ' * 60}low). Look.")
    'It is far (men: 10%; …).'
    """
    sentence = re.split(r"(?<=\.) (?=[A-ZÀ-Ý])", text, maxsplit=1)[0]
    kept, semicolon, _ = sentence[:_LONGEST_FINDING].rpartition("; ")
    if semicolon and len(sentence) > _LONGEST_FINDING:
        return f"{kept}; …{')' * (kept.count('(') - kept.count(')'))}."
    return textwrap.wrap(sentence, _LONGEST_FINDING, max_lines=1, placeholder="…")[0] if sentence else ""
