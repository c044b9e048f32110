"""The one family of exceptions that NeuroHarmonics raises on purpose."""

from collections.abc import Iterable


class NeuroHarmonicsError(Exception):
    """Base class. The message is written for the user and is shown as it is."""


class InputError(NeuroHarmonicsError, ValueError):
    """An input or setting cannot be used. The message says what is wrong, where, and the cure."""


class Cancelled(NeuroHarmonicsError):
    """Raised by a progress callback to stop a job, which then leaves nothing behind."""


class MissingPackage(NeuroHarmonicsError):
    """A Python package that Slicer does not bundle is needed. The panels offer to install it."""

    def __init__(self, package: str, purpose: str) -> None:
        super().__init__(package, purpose)
        self.package = package
        self.purpose = purpose

    def __str__(self) -> str:
        return (
            f"The Python package {self.package} is needed {self.purpose}. Install it with pip, or "
            f'in Slicer\'s console with slicer.util.pip_install("{self.package}").'
        )


def listed(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cutting a long list short: ``"3, 7, 9 and 12 more"``."""
    words = [str(item) for item in items]
    text = ", ".join(words[:most])
    return text if len(words) <= most else f"{text} and {len(words) - most} more"


def require_choice(what: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a setting that is not one of its choices."""
    options = tuple(choices)
    if value not in options:
        raise InputError(f"{what} cannot be {value!r}. Choose one of: {', '.join(options)}.")
