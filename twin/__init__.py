"""drivetwin: a simulator and digital twin for machine drives. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from twin.errors import InputError, RunError

__all__ = [
    "CalibrationResult",
    "CheckResult",
    "InputError",
    "Machine",
    "ReplayResult",
    "Run",
    "RunError",
    "SweepResult",
    "load",
]
_HOMES = {"CheckResult": "results.check", "ReplayResult": "results.replay", "SweepResult": "results.sweep"}

if TYPE_CHECKING:
    from twin.analysis.simulation import Run
    from twin.machine import CalibrationResult, Machine, load
    from twin.results.check import CheckResult
    from twin.results.replay import ReplayResult
    from twin.results.sweep import SweepResult
else:  # or a type checker would take any misspelt name for one of ours

    def __getattr__(name: str) -> Any:
        """Loads the engine only when it is asked for, so that the command line starts quickly."""
        if name not in __all__:
            raise AttributeError(f"module 'twin' has no attribute {name!r}")
        return getattr(import_module(f"twin.{_HOMES.get(name, 'machine')}"), name)

    def __dir__() -> list[str]:
        return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
