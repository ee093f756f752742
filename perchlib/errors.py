"""The errors that perchlib raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class PerchlibError(Exception):
    """A problem that the user can mend. The command prints its message and exits with status 2."""


class InputError(PerchlibError, ValueError):
    """A file, table, setting or argument is wrong."""


class RuleError(PerchlibError):
    """A rule or statistic failed, or returned something that cannot be used."""


class UnavailableError(PerchlibError):
    """Something was asked for that this study or installation cannot supply."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `name`, or lists them all."""
    names = list(known)
    nearest = get_close_matches(name, names, n=1, cutoff=0.5)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Known: {', '.join(names) or 'none'}."
