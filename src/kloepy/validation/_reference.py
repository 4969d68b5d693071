"""What a figure stands beside: a published number, a measurement on real events, or the truth."""

import math
from typing import Any, NamedTuple

_ERRORS = 3.0  # combined errors, beyond which a value disagrees with its reference
TRUTH = "truth"


class Reference(NamedTuple):
    """A number from outside kloepy, or the truth of a closure test, in the figure's unit."""

    value: float
    source: str
    error: float = 0.0
    """Its statistical error."""
    accuracy: float = 0.0
    """How far off it may be besides: its stated accuracy, or half a unit of its last digit.
    An upper limit is the value 0 with that limit here."""

    def admits(self, value: float, error: float) -> bool:
        """Tell whether a value is within the accuracy plus three combined errors."""
        return abs(value - self.value) <= self.accuracy + _ERRORS * math.hypot(error, self.error)

    def __str__(self) -> str:
        if self.accuracy and not self.value:
            return f"< {self.accuracy:g} ({self.source})"
        number = with_error(self.value, self.error) if self.error else f"{self.value:g}"
        return f"{number} ({self.source})"


def decimals(error: float) -> int:
    """Return the decimals that show two digits of an error below 2.5 units, and one above."""
    return max(0, -math.floor(math.log10(error / 2.5)))


def with_error(value: float, error: float) -> str:
    if not error > 0:
        return f"{value:.3g}"
    return f"{value:.{decimals(error)}f} ± {error:.{decimals(error)}f}"


def beside(*references: Reference) -> dict[str, Any]:
    """Return the fields of a figure that stands beside these references."""
    return {"references": references, "reference": ", ".join(map(str, references))}


def published(value: float, accuracy: float, source: str = "paper") -> dict[str, Any]:
    return beside(Reference(value, source, accuracy=accuracy))


def below(limit: float) -> dict[str, Any]:
    """Set a figure beside the paper's upper limit on its size."""
    return published(0, limit)


def truth(value: float) -> dict[str, Any]:
    return beside(Reference(value, TRUTH))
