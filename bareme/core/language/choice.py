"""Which language to speak, before a study is loaded or when there is none."""

import os
import re
import sys
from pathlib import Path

LANGUAGES = ("en", "fr")

_VARIABLES = ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG")  # the first that is set prevails, as for other programs
_WINDOWS_FRENCH = 0x0C  # in the lowest ten bits of the number of every French-speaking country
_NAMES_A_LANGUAGE = re.compile(r"(?m)^\s*language\s*=")
_ASKS_FOR_FRENCH = re.compile(r"(?im)^[^\w#\n]*(?:language|langue|langage)\W*=[^\w#\n]*(?:fr|french|fran\w?ais)\b")


def system_language() -> str:
    """French if the user's system is in French, and otherwise English."""
    for variable in _VARIABLES:
        if setting := os.environ.get(variable):
            return "fr" if re.match(r"(?i)fr(ench)?(?![a-z])", setting) else "en"
    if sys.platform == "win32":
        import ctypes

        if ctypes.windll.kernel32.GetUserDefaultUILanguage() & 0x3FF == _WINDOWS_FRENCH:
            return "fr"
    return "en"


def study_language(path: Path) -> str:
    """The language that a study file asks for, even if it is not valid, or if that very line is at fault.

    A file that cannot be opened gets the system's. So does one that names no language and is not TOML at all.
    """
    try:
        content = path.read_bytes()
    except OSError:
        return system_language()
    text = content.decode("ascii", errors="ignore").replace("\0", "")  # these few letters, in any usual encoding
    if _ASKS_FOR_FRENCH.search(text):
        return "fr"
    return "en" if _NAMES_A_LANGUAGE.search(text) or _is_toml(text) else system_language()


def _is_toml(text: str) -> bool:
    import tomllib  # here, so that `import bareme` does not wait for it

    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return False
    return True
