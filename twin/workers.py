"""Connect to a dask cluster, which is an optional extra."""

from typing import Any

from twin.errors import InputError, RunError


def connect(scheduler: str) -> Any:
    """A client, to be used in a `with` block."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs dask; install it with: pip install 'drivetwin[cluster]'") from None
    try:
        return Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise RunError(f"the scheduler {scheduler[:200]} does not answer ({error}); check its address") from None
