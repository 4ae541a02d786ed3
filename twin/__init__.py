"""drivetwin: a simulator and digital twin for machine drives. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING, Any

from twin.errors import InputError, RunError

if TYPE_CHECKING:
    from twin.machine import Machine, Run, load

__all__ = ["InputError", "Machine", "Run", "RunError", "load"]


def __getattr__(name: str) -> Any:
    """Loads the engine only when it is asked for, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'twin' has no attribute {name!r}")
    from twin import machine

    return getattr(machine, name)
