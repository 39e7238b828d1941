"""What the workbench raises."""

__all__ = ["InputError"]


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the place and the mend."""
