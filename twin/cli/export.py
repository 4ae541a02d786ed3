"""`twin export`."""


def command() -> None:
    """Write a machine as an FMU."""
    raise NotImplementedError
