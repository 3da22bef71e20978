"""What can go wrong. Each message names the cause and the remedy."""

import warnings


class Error(Exception):
    """Any failure of siltflow, such as a lost GPU or a full disk."""


class InputError(Error, ValueError):
    """The case or an argument is not valid."""


class DivergedError(Error):
    """The simulation has become unstable."""


class CaseWarning(UserWarning):
    """What `siltflow check` would warn about, or what a run shows, such as deep overlaps."""


def warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, CaseWarning, stacklevel=3)
