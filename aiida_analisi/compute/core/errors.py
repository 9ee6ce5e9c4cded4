"""The failures that are reported as one message, with no traceback."""

from collections.abc import Iterable


class AnalisiError(Exception):
    """A failure whose message says what is wrong, where, and what to do."""


class InputError(AnalisiError, ValueError):
    """A file or a parameter cannot be used. Running again will not help."""


class MemoryLimitError(InputError):
    """The work does not fit in the memory that was granted."""


class LauncherError(AnalisiError):
    """The MPI launcher and the MPI library do not work together."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known names nearest to a mistyped one, or else lists them."""
    from difflib import get_close_matches

    names = list(known)
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    swapped = [other for other in by_lower_case if sorted(other) == sorted(name.lower())]
    close = list(dict.fromkeys(swapped + get_close_matches(name.lower(), by_lower_case)))[:3]
    if close:
        return f"Did you mean {' or '.join(repr(by_lower_case[match]) for match in close)}?"
    return f"Known: {', '.join(names[:40])}{', ...' if len(names) > 40 else ''}."
