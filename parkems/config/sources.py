"""How to read each raw export given to `parkems import`."""

import re
from datetime import date, datetime
from typing import Any, Literal, TypeVar, get_args

from pydantic import Field, field_validator

from parkems.config.market import check_timezone
from parkems.config.section import Section

UnitName = Literal["W", "kW", "MW", "Wh", "kWh", "MWh", "C", "F", "K", "var", "kvar", "Mvar", "varh", "kvarh", "Mvarh"]
_UNITS: tuple[str, ...] = get_args(UnitName)

Name = TypeVar("Name", bound=int | str)
Columns = int | str | tuple[int | str, ...]


def as_tuple(setting: Name | tuple[Name, ...] | None) -> tuple[Name, ...]:
    """A setting that holds nothing, one entry or a list."""
    return () if setting is None else setting if isinstance(setting, tuple) else (setting,)


class TableFile(Section):
    """What any table may need said about it."""

    where: str | tuple[str, ...] | None = None
    """Keep only the rows with COLUMN=VALUE. A final * stands for any ending. Several values are added up."""
    sheet: int | str | None = None
    """The workbook's sheet: a name, or a number from 1."""
    date_format: str | None = None
    """The order of day, month and year, as in %d/%m/%Y; or a whole strptime format."""
    timezone: str | None = None
    """Zone of times without an offset: an IANA name, or UTC+1. Unset: site.timezone."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where a number like 1,234 could be read in two ways."""
    encoding: str | None = None
    """The text's encoding, such as cp1250, where labels come out garbled."""

    @field_validator("where")
    @classmethod
    def _names_column_and_value(cls, where: str | tuple[str, ...] | None) -> str | tuple[str, ...] | None:
        if where == () or not all(re.fullmatch(r"[^=]*[^=\s][^=]*=.*\S.*", each) for each in as_tuple(where)):
            raise ValueError("it should be COLUMN=VALUE, such as meter=A1")
        return where

    @property
    def conditions(self) -> dict[str, list[str]]:
        """`where`, as the values that each column may have."""
        values: dict[str, list[str]] = {}
        for name, _, value in (each.partition("=") for each in as_tuple(self.where)):
            values.setdefault(name.strip(), []).append(value.strip())
        return values

    @field_validator("timezone")
    @classmethod
    def _zone_exists(cls, name: str | None) -> str | None:
        fixed = r"(?:UTC|GMT)?[-+](?:0?\d|1[0-4])(?::[0-5]\d)?"
        return name if name is None or re.fullmatch(fixed, name) else check_timezone(name)

    @field_validator("encoding")
    @classmethod
    def _encoding_exists(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("no such encoding; use a name such as utf-8, gbk or cp1252") from None
        return name


class Source(TableFile):
    """One measured series. Whatever is unset is read from the file."""

    column: Columns | None = None
    """The values' column: a name, a number from 1, or a list of them to add up."""
    time_column: int | str | None = None
    """The timestamps' column, where there are several: a name, or a number from 1."""
    unit: UnitName | None = None
    """The values' unit; for a price, the energy that it is per."""
    stamp: Literal["start", "end"] | None = None
    """Whether a timestamp marks the start or the end of its interval."""
    cumulative: bool | None = None
    """Whether the values are readings of a counter."""
    scale: float | str | None = None
    """A multiplier: a number, or a column."""
    start: str | None = None
    """The time of the first row, such as 2025-01-01 00:00, in a file with no timestamps."""
    interval_min: float | None = Field(None, ge=1 / 60, le=1440)
    """The minutes from row to row in such a file. Unset: what makes a year of its rows, else --step, else 60."""
    year: int | None = Field(None, ge=1950, le=2100)
    """The year of the earliest row, where the dates name none."""
    combine: Literal["join", "add"] | None = None
    """Whether several files that cover the same time are one meter's, of which the later wins, or are added up."""
    typical_year: bool | None = None
    """Whether to lay the file over the load's year by month and day. For pv, outdoor and price."""

    @field_validator("column", "export_column", "reverse_column", "discharge_column", check_fields=False)
    @classmethod
    def _names_a_column(cls, columns: Columns | None) -> Columns | None:
        if columns == ():
            raise ValueError("the list is empty")
        return columns

    @field_validator("start", mode="before")
    @classmethod
    def _is_a_time(cls, start: Any) -> Any:
        if start is None:
            return None
        try:
            moment = datetime.fromisoformat(start.isoformat() if isinstance(start, date) else str(start))
        except ValueError:
            moment = datetime.min
        if not 1950 <= moment.year <= 2100:
            raise ValueError("it should be a date or a time from 1950 to 2100, such as 2025-01-01 00:00")
        return moment.isoformat(" ")

    @field_validator("unit", mode="before")
    @classmethod
    def _any_case(cls, unit: Any) -> Any:
        # A small m would be milli.
        spellings = {each.lower(): each for each in _UNITS if each[0] != "M"}
        spellings |= {"M" + each[1:].lower(): each for each in _UNITS if each[0] == "M"}
        if not isinstance(unit, str):
            return unit
        return spellings.get(unit[:1] + unit[1:].lower()) or spellings.get(unit.lower().lstrip("°"), unit)

    @field_validator("scale")
    @classmethod
    def _keeps_the_values(cls, scale: float | str | None) -> float | str | None:
        if scale == 0:
            raise ValueError("a multiplier of 0 would erase the values")
        return scale

    @property
    def opposite(self) -> tuple[str, Columns | None]:
        """The key that names the columns of the meter's other direction, and what it is set to."""
        return "export_column", None


class ProductionSource(Source):
    """The production load's meter. Whatever is unset is read from the file."""

    net_of_pv: bool | None = None
    """Whether the meter reads the load less the PV, as a utility's does. The PV is then added back."""
    export_column: Columns | None = None
    """Such a meter's column of export, or a list of them, where the header does not tell. It implies net_of_pv."""
    net_of_ess: bool | None = None
    """Whether the meter includes the battery of --ess, which is then taken out. Unset: as for the PV, or else true."""

    @property
    def is_net(self) -> bool:
        return bool(self.net_of_pv) or self.export_column is not None

    @property
    def opposite(self) -> tuple[str, Columns | None]:
        return "export_column", self.export_column


class ReactiveSource(Source):
    """The grid meter's reactive power. In the load's own file, what is unset is as for production."""

    reverse_column: Columns | None = None
    """The column in which it leads, or a list of them, where the header does not tell."""

    @property
    def opposite(self) -> tuple[str, Columns | None]:
        return "reverse_column", self.reverse_column


class EssPowerSource(Source):
    """The power of a battery that the site already has, for --ess. Whatever is unset is read from the file."""

    positive: Literal["charging", "discharging"] | None = None
    """What a positive value means. Unset: told from the state of charge, or from the battery's losses."""
    discharge_column: Columns | None = None
    """The column of discharge, or a list of them, where it stands apart and the header does not tell."""

    @property
    def opposite(self) -> tuple[str, Columns | None]:
        return "discharge_column", self.discharge_column


class EventSource(TableFile):
    """The list of DR events."""

    price: float | None = Field(None, gt=0, le=1e6)
    """Price per kWh of events for which the list gives none. Unset: 2, with a warning."""
