"""The gate that every measurement passes: a result that does not explain its data is not used."""

from . import checks


class MeasurementError(ValueError):
    """A fit, a calibration or a channel estimate does not explain the data that it came from.

    `fault` gives the figure, what a good one would be, the likely cause and the remedy.
    """

    def __init__(self, fault: str) -> None:
        super().__init__(fault)
        self.fault = fault

    def __str__(self) -> str:
        return f"{self.fault}. To use the result all the same, give --force (in Python, force=True)"


def gate(fault: str | None, force: bool) -> list[str]:
    """Raise a measurement's fault, if it has one. With `force`, return it as a notice instead."""
    if not checks.flag("force", force) and fault:
        raise MeasurementError(fault)
    return [f"This result is used only because it was forced: {fault}."] if fault else []
