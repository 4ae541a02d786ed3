"""`twin vibration`."""


def command() -> None:
    """Diagnose a bearing from a record of its vibration."""
    raise NotImplementedError
