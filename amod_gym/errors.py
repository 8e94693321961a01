"""What the packages raise and warn about."""


class InputError(ValueError):
    """A file, setting or action cannot be used. The message names the cause and the fix."""


class DataWarning(UserWarning):
    """The data was usable, but something was left out or assumed."""
