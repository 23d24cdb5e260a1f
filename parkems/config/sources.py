"""How to read each raw export given to `parkems import`."""

from typing import Literal

from parkems.config.section import Section


class Source(Section):
    """One measured series. Whatever is unset is read from the file."""

    column: int | str | None = None
    """The values' column: a name, or a number from 1."""
    unit: Literal["W", "kW", "MW", "Wh", "kWh", "MWh", "C", "F"] | None = None
    """The values' unit."""
    stamp: Literal["start", "end"] | None = None
    """Whether a timestamp marks the start or the end of its interval."""
    cumulative: bool | None = None
    """Whether the values are readings of a counter."""
    scale: float | str | None = None
    """A multiplier: a number, or a column."""
    where: str | None = None
    """Keep only the rows with COLUMN=VALUE."""
    sheet: int | str | None = None
    """The workbook's sheet: a name, or a number from 1."""
    date_format: str | None = None
    """strptime format of the timestamps."""
    timezone: str | None = None
    """Zone of times without an offset. Unset: site.timezone."""


class EventSource(Section):
    """The list of DR events."""

    price: float | None = None
    """Price per kWh of events for which the list gives none."""
