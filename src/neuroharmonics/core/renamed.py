"""Arguments that have a better name, and still answer to the one that was released."""

from typing import TypeVar

from neuroharmonics.core.errors import InputError

Value = TypeVar("Value")


def either(**names: Value | None) -> Value | None:
    """The value of whichever name was given: ``either(fwhm_mm=fwhm_mm, fwhm=fwhm)``."""
    given = [value for value in names.values() if value is not None]
    if any(value != given[0] for value in given[1:]):
        first, *others = names
        raise InputError(f"{' and '.join(others)} is another name for {first}. Give only {first}.")
    return given[0] if given else None
