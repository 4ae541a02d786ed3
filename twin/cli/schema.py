"""`twin schema`."""


def command() -> None:
    """Print the JSON Schema of a machine file or a site file."""
    raise NotImplementedError
