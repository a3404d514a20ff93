"""How often a premium or an annuity is paid, from the words of an extract."""

import pandas as pd

from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.sql import Database, Sql, name
from bareme.core.text import quoted
from bareme.data.reading.codes import code_key

_WORDS = {
    0: "single unique",
    1: "yearly annual annuel annuelle",
    2: "half-yearly semiannual semi-annual semestriel semestrielle",
    4: "quarterly trimestriel trimestrielle",
    12: "monthly mensuel mensuelle",
}
INSTALMENTS = {word: count for count, words in _WORDS.items() for word in (str(count), *words.split())}


def frequencies(db: Database, field: str, paying: Sql, *, single: bool) -> pd.DataFrame:
    """The `_instalments` a year for each `_spelling` of a field, on the cleaned contracts that are `paying`.

    `single` allows a single premium, which counts as 0 instalments.
    """
    known = {word: count for word, count in INSTALMENTS.items() if count or single}
    first_uses = db.rows(
        """select {field}, arg_min(file, row_id), arg_min(line, row_id) from cleaned_contracts
        where {paying} and {field} is not null group by 1 order by min(row_id)""",
        field=name(field),
        paying=paying,
    )
    for text, file, line in first_uses:
        if code_key(text) not in known:
            choices = tr("yearly, half-yearly, quarterly or monthly")
            if single:
                choices = tr("single, {choices}", choices=choices)
            raise InputError(
                tr(
                    "{file}, line {line}: the {field} {text} is not known. List it under `values.{other_field}` as "
                    "{choices}.",
                    file=file,
                    line=line,
                    field=field.replace("_", " "),
                    text=quoted(text),
                    other_field=field,
                    choices=choices,
                )
            )
    spellings = pd.Series([text for text, _, _ in first_uses], dtype="str")
    return pd.DataFrame({"_spelling": spellings, "_instalments": spellings.map(code_key).map(known).astype("int64")})
