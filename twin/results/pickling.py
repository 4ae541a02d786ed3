"""Lets machines and results be pickled and copied, as joblib and multiprocessing need."""

from typing import Any

from twin.model.design import Design
from twin.model.machine_file import PortableDesign


class Picklable:
    """A design holds functions and classes that were made for it, so it travels as its text and is read again."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: PortableDesign.of(one) if isinstance(one, Design) else one for name, one in vars(self).items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: one.open() if isinstance(one, PortableDesign) else one for name, one in state.items()})
