"""The two ways in which drivetwin fails. Each carries one message that is ready to show."""


class InputError(ValueError):
    """Bad input. The message names the file, the place, the cause and the remedy. Exit status 2."""


class RunError(RuntimeError):
    """Sound input, but the run could not finish. The message says when, where and what to try. Exit status 1."""
