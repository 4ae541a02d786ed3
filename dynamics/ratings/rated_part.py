"""The base of the parts that are only checked: they carry load, and add nothing to the motion."""

from collections.abc import Mapping
from typing import ClassVar

from dynamics.part import Part
from dynamics.ratings.context import Rated, RatingContext, read_sum


class RatedPart(Part):
    rolling: ClassVar[bool] = False  # it is a rolling bearing

    def rate(self, context: RatingContext) -> Rated | None:
        raise NotImplementedError

    def hosts(self, parts: Mapping[str, Part]) -> tuple[str, ...]:
        """What it sits on, for the diagram: its shaft, its axle's shaft, and then the parts whose channels load it."""
        axle = parts.get(getattr(self, "axle", None) or "")
        sums = [text for key, text in self if key.endswith("_from") and text]
        owners = [channel.partition(".")[0] for text in sums for _, channel in read_sum(text)]
        return (*self.joints(), *(axle.joints() if axle else ()), *owners)
