"""The English texts that a user reads, found in the source: the report, the errors and the command line."""

import argparse
import ast
import re
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("bareme", "assets", "checks", "orchestration")
# All the prose of these goes to the report. Elsewhere, only what is passed to one of the calls below does.
WHOLE_FILES = (
    "checks/*.py",
    "bareme/**/*report.py",
    "bareme/**/report/*.py",
    "bareme/**/*checks.py",
    "bareme/**/checks/*.py",
    "bareme/render/*.py",
    "bareme/pipeline/first_page/*.py",
    "bareme/data/cleaning/rules.py",
    "bareme/experience/rates/charts.py",
    "bareme/experience/rates/window_ends.py",
    "bareme/inventory/check.py",
)
LEFT_OUT = ("checks/definition.py", "checks/validation.py", "bareme/render/workbook.py")
SPOKEN = ("tr", "word", "NoFit")
UNSPOKEN = re.compile(r"(.*\.)?(Sql|compose|run|rows|value|frame|query|filterwarnings|replace|strftime)|re\..*")
ERRORS = ("InputError", "BaremeError", "KeyProblem")
TELLING = re.compile(r"(.*\.)?_?tell")
REFUSALS = ("refuse_rows", "refuse_loans")  # these translate the constant sentences that they are given
NOT_TEXTS = ("Axes", "Creator", "Date", "Format", "Type", "offset points", "upper right", "lower center")
PROSE = re.compile(r"[a-zA-Z]{2,}[,.:;]? \S|\S [a-zA-Z]{2,}|^[A-Z][a-z]+\W*$")
SQL = re.compile(r"\s*(union|select|from|with|create|not|and|or) .*[_=(]", re.DOTALL)
CONDITION = re.compile(r"\bis (not )?null\b|^\S+ (not between|[<>=]) |\b_\w")


@cache
def sources():
    paths = sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    return {path.relative_to(ROOT): ast.parse(path.read_text("utf-8")) for path in paths}


@cache
def texts():
    """Each text that needs its French, with a file that holds it."""
    found = {}
    whole = {path.relative_to(ROOT) for pattern in WHOLE_FILES for path in ROOT.glob(pattern)} - {*map(Path, LEFT_OUT)}
    for path, tree in sources().items():
        found |= dict.fromkeys([*_within(tree, path in whole), *_refusals(tree)], path)
    return found


def error_texts():
    """The texts that go straight to an error."""
    messages = (message for path, tree in sources().items() for message, _ in _messages(tree, path, told=False))
    return {text for message in messages for text in _within(message, prose=False)}


def bare_sentences(tree, path):
    """The English that an error or the command line is given without `tr`, each with its line."""
    for message, scope in _messages(tree, path, told=True):
        for node in _strings(message, scope, tree):
            if PROSE.search(_spelling(node)):
                yield node.lineno, _spelling(node)
    for call in _calls(tree, REFUSALS):
        for node in call.args[-2:]:
            if isinstance(node, ast.JoinedStr):
                yield node.lineno, _spelling(node)


def _within(node, prose):
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if _is_text(node):
        if prose and node.value not in NOT_TEXTS and PROSE.search(node.value) and not SQL.match(node.value):
            yield node.value
        return
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call):
        called = _name(node.func)
        if called in SPOKEN and _is_text(node.args[0]):
            text = node.args[0].value
            if re.search(r"[a-zA-Z]{2}|\}[:;]", re.sub(r"\{[^}]*\}", "}", text)):
                yield text
            children, prose = [*node.args[1:], *node.keywords], True
        elif called == "counted" and _is_text(noun := node.args[1]):
            yield from (noun.value, f"{noun.value}s") if prose else ()
        elif called.endswith("Error") or called in ERRORS:
            prose = False
        elif UNSPOKEN.fullmatch(called):
            children = [node.func]
    for child in children:
        if isinstance(child, ast.JoinedStr):
            yield from (text for place in child.values for text in _within(place, prose=False))
        elif not isinstance(child, ast.arg):
            yield from _within(child, prose)


def _refusals(tree):
    """The constant problems and cures of a file that refuses rows. Most stand in tuples, after their condition."""
    calls = _calls(tree, REFUSALS)
    if not calls:
        return
    given = [argument for call in calls for argument in call.args[-2:]]
    for node in ast.walk(tree):
        if isinstance(node, ast.Tuple):
            given += [part for part in node.elts[1:] if not isinstance(part, ast.Tuple)]
    for expression in given:
        for node in _strings(expression, tree, tree):
            if _is_text(node) and PROSE.search(node.value) and not CONDITION.search(node.value):
                yield node.value


def _messages(tree, path, told):
    """What each error is given, and each `tell` too if `told`, with the function in which that happens."""
    if path.parts[:2] == ("bareme", "api") and path.name != "inventories.py":  # a data frame has no study's language
        return
    errors = (*ERRORS, "ValueError") if "study" in path.parts else ERRORS  # pydantic passes a ValueError on
    for scope in ast.walk(tree):
        if isinstance(scope, ast.FunctionDef):
            for node in ast.walk(scope):
                if isinstance(node, ast.Call) and node.args:
                    called = _name(node.func)
                    if called in errors or (told and TELLING.fullmatch(called)):
                        yield node.args[-1], scope


def _strings(node, scope, module, seen=()):
    """The literals of which an expression is made, through its variables, but for those that are translated."""
    if _is_text(node) or isinstance(node, ast.JoinedStr):
        yield node
    parts = []
    match node:
        case ast.Call(func=ast.Name(id="tr")):  # a value whose place is `name` is that of a table, not a sentence
            parts = [keyword.value for keyword in node.keywords if keyword.arg != "name"]
        case ast.Call(func=ast.Attribute(attr="join")):
            parts = [node.func.value, *node.args]
        case ast.Name(id=name) if name not in seen:
            seen = (*seen, name)
            parts = _assigned(name, ast.walk(scope)) or _assigned(name, module.body)
        case ast.IfExp():
            parts = [node.body, node.orelse]
        case ast.ListComp() | ast.GeneratorExp():
            parts = [node.elt]
        case ast.BinOp() | ast.BoolOp() | ast.List() | ast.Tuple() | ast.Starred() | ast.JoinedStr():
            parts = ast.iter_child_nodes(node)
        case ast.FormattedValue():
            parts = [node.value]
    for part in parts:
        if not (isinstance(node, ast.JoinedStr) and _is_text(part)):
            yield from _strings(part, scope, module, seen)


def _assigned(name, statements):
    values = []
    for statement in statements:
        match statement:
            case ast.Assign(targets=[ast.Name(id=target)]) | ast.AugAssign(target=ast.Name(id=target)):
                values += [statement.value] if target == name else []
    return values


def _calls(tree, names):
    return [node for node in ast.walk(tree) if isinstance(node, ast.Call) and getattr(node.func, "id", "") in names]


def _name(node):
    """What is called, as in "db.rows"."""
    return f"{_name(node.value)}.{node.attr}" if isinstance(node, ast.Attribute) else getattr(node, "id", "")


def _is_text(node):
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _spelling(node):
    return node.value if _is_text(node) else "".join(part.value if _is_text(part) else "{}" for part in node.values)


def unused(keys):
    """The keys that the source does not hold, whole or as an f-string, whatever their case and their plural."""
    nodes = [node for tree in sources().values() for node in ast.walk(tree)]
    literals = [node.value for node in nodes if _is_text(node)]
    known = {_loosely(part) for text in literals for part in (text, *text.split(), *text.split(", "))}
    spellings = {_spelling(node) for node in nodes if isinstance(node, ast.JoinedStr)}
    patterns = [".{1,25}".join(map(re.escape, text.split("{}"))) for text in spellings if len(text) > 16]
    files = [*ROOT.glob("bareme/render/templates/*"), *ROOT.glob("bareme/inventory/columns/by_*.toml")]
    elsewhere = "".join(path.read_text("utf-8") for path in [*files, Path(argparse.__file__)])
    left = [key for key in keys if _loosely(key) not in known and key.strip() not in elsewhere]
    return [key for key in left if not any(re.fullmatch(pattern, key, re.IGNORECASE) for pattern in patterns)]


def _loosely(text):
    return re.sub("[_-]", " ", text).casefold().removesuffix("s")
