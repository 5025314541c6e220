"""Which names a loop may have. Tags like FIC-101/A and =1+1 exist, so few are refused."""

import re
import unicodedata

_LONGEST = 200


def name_fault(name: str) -> str | None:
    if not name.strip():
        return "The name is empty. Give the loop's tag, like FIC101."
    if name != name.strip() or not name.isprintable():
        return f"The name {name!r} has an outer space or an invisible character. Remove it."
    if len(name) > _LONGEST:
        return f"The name has {len(name)} characters. Give at most {_LONGEST}."
    # The name may stand in a path, on any system. Windows ignores dots and spaces at a part's end.
    parts = re.split(r"[/\\]", name)
    if re.match(r"[A-Za-z]:", name) or not all(part.strip(". ") for part in parts):
        return (
            f"The name {name!r} could lead out of a folder. Give one with no drive letter, "
            "no .. and no slash at either end, and put the historian's own names under tags."
        )
    return None


def identity(name: str) -> str:
    """Equal for names that Windows and macOS take for the same folder."""
    return unicodedata.normalize("NFC", name).casefold().replace("\\", "/")
