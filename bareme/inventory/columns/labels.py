"""What a French reader sees in place of a column's name. The name itself never changes: programs read it."""

from collections.abc import Iterable

from bareme.core.language import language, tr, typeset
from bareme.inventory.columns.descriptions import of_table, read_entries


def label(column: str, table: str = "") -> str:
    """A few words for a column. In English, and for a column that has none, its name.

    >>> from bareme.core.language import speaking
    >>> with speaking("fr"):
    ...     label("rate", "pricing_premiums"), label("reserve_se"), label("job")
    ('Taux technique', 'Erreur type', 'job')
    """
    if language() == "en":
        return column
    found = column
    endings = {"_lower": tr("Lower end (95%)"), "_upper": tr("Upper end (95%)"), "_se": tr("Standard error")}
    for ending, words in endings.items():
        if column.endswith(ending):
            found = words
    entries = read_entries("french_labels")
    for labels in (entries, *of_table(entries, table)):
        if isinstance(labels.get(column), str):
            found = typeset(labels[column])
    return found


def french_codes(column: str, values: Iterable[object]) -> str:
    """What the codes among a column's values mean.

    >>> french_codes("source", ["smoothed", "smoothed", None])
    'smoothed = lissé'
    """
    known = read_entries("french_codes").get(column)
    if not known:
        return ""
    return typeset(" ; ".join(f"{code} = {known[code]}" for code in dict.fromkeys(values) if code in known))
