"""What the workbench raises and warns about."""

__all__ = ["InputError", "InputWarning"]


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the place and the mend."""


class InputWarning(UserWarning):
    """Part of the input was left out or mended; the rest was used."""
