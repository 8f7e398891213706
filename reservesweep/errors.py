"""The exceptions that reservesweep raises on purpose."""

from collections.abc import Iterable

from reservesweep import passwords


class ReserveSweepError(Exception):
    """A failure whose message says what is wrong and what to do. The CLI exits with 1."""

    def __init__(self, message: str = "", *details: object) -> None:
        from reservesweep.notes import printable  # It loads logging, which --help can do without.

        # A database's URL may be given wherever a file is expected, and messages repeat it.
        super().__init__(printable(passwords.hidden(str(message))), *details)


class InputError(ReserveSweepError, ValueError):
    """Bad usage or bad data. The CLI exits with 2."""


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, suggesting the nearest one."""
    import difflib

    by_folded = {choice.casefold(): choice for choice in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    if nearest:
        return InputError(f'unknown {kind} "{name}"; did you mean "{by_folded[nearest[0]]}"?')
    choices = ", ".join(by_folded.values())
    advice = f"choose from {choices}" if choices else "there is none"
    return InputError(f'unknown {kind} "{name}"; {advice}')
