"""Charging sessions: where they come from, and the chargers."""

from typing import Literal, Self

from pydantic import Field, model_validator

from parkems.config.sources import Columns, TableFile

MOST_AT_ONCE = 2_000
USUAL_KW = 7.0
"""A single-phase wall box at 32 A."""
# What the generator takes for a key that is unset.
GENERATOR = {
    "arrival_hour": 8.5,
    "arrival_spread_h": 1.0,
    "stay_h": 8.0,
    "stay_spread_h": 1.5,
    "energy_kwh": 15.0,
    "energy_spread_kwh": 6.0,
    "v2g_kwh": 0.0,
    "stated_error_h": 0.0,
    "seed": 0,
}
_OF_BOTH = ("file", "vehicles", "max_kw", "limit_kw", "llf_cap_kw", "use_stated_departures")


class SessionSource(TableFile):
    """Vehicles' stays, in place of the one fleet battery: from a file, or made up for so many vehicles."""

    file: str | None = Field(None, min_length=1)
    """A row a stay, as with --sessions."""
    arrival_column: Columns | None = None
    """The file's arrivals: a name, a number from 1, or a list of a date's column and a time's."""
    departure_column: Columns | None = None
    """Its departures, likewise."""
    stated_departure_column: Columns | None = None
    """The departures that drivers stated, likewise."""
    duration_column: int | str | None = None
    """The stays' lengths, in place of their departures."""
    energy_column: int | str | None = None
    """The energy of each stay, at the plug."""
    meter_start_column: int | str | None = None
    """In place of the energy: the charger's meter reading as each stay begins."""
    meter_stop_column: int | str | None = None
    """And as it ends."""
    max_kw_column: int | str | None = None
    """The highest power of each stay."""
    v2g_column: int | str | None = None
    """How far below its arrival charge each vehicle may be drawn."""
    energy_unit: Literal["Wh", "kWh", "MWh"] | None = None
    """Wh, kWh or MWh. Unset: as the header says."""
    power_unit: Literal["W", "kW"] | None = None
    """W or kW. Unset: as the header says."""
    duration_unit: Literal["s", "min", "h"] | None = None
    """s, min or h; in 1:30, that of the 1. Unset: as the header says."""
    max_kw: float | None = Field(None, ge=0.1, le=5000)
    """The highest power of a stay that has none of its own. Unset: 7, or the stay's mean power if that is more."""
    in_load: bool | None = None
    """Whether the site's load holds the file's sessions, which are then taken off it. Unset: no, with a warning."""
    use_stated_departures: bool = True
    """Off: controllers know each true departure from the arrival on."""
    limit_kw: float | None = Field(None, gt=0, le=1e7)
    """Most that the chargers draw together, at any moment. Unset: no limit."""
    llf_cap_kw: float | None = Field(None, gt=0, le=1e7)
    """Most that the rule llf lets them draw together. Unset: the least that served the four weeks before."""
    vehicles: int | None = Field(None, ge=1, le=MOST_AT_ONCE)
    """In place of a file: make synthetic sessions for so many vehicles on each working day, by the keys below."""
    arrival_hour: float | None = Field(None, ge=0, lt=24)
    """Mean wall-clock hour of arrival. Unset: 8.5, which is 08:30."""
    arrival_spread_h: float | None = Field(None, ge=0, le=12)
    """Its standard deviation. Unset: 1."""
    stay_h: float | None = Field(None, ge=0.1, le=168)
    """Mean length of a stay. Unset: 8."""
    stay_spread_h: float | None = Field(None, ge=0, le=48)
    """Its standard deviation. Unset: 1.5."""
    energy_kwh: float | None = Field(None, ge=0.1, le=2000)
    """Mean energy that a vehicle asks for. Unset: 15."""
    energy_spread_kwh: float | None = Field(None, ge=0, le=1000)
    """Its standard deviation. Unset: 6."""
    v2g_kwh: float | None = Field(None, ge=0, le=2000)
    """How far below its arrival charge each vehicle may be drawn. Unset: 0."""
    stated_error_h: float | None = Field(None, ge=0, le=24)
    """Standard deviation of the stated departure about the true one. Unset: 0, so the true one is known."""
    seed: int | None = Field(None, ge=0, lt=2**32)
    """Another seed gives other days. Unset: 0."""

    @model_validator(mode="after")
    def _every_key_applies(self) -> Self:
        if self.file is not None and self.vehicles is not None:
            raise ValueError("sessions come from a file or are made up, not both; set one of the two to none")
        if self.departure_column is not None and self.duration_column is not None:
            raise ValueError("departure_column and duration_column both say when a stay ends; keep one")
        if (self.meter_start_column is None) != (self.meter_stop_column is None):
            raise ValueError("meter_start_column and meter_stop_column give the energy together; set both")
        if self.meter_start_column is not None and self.energy_column is not None:
            raise ValueError("energy_column and the meter's two columns both give the energy; keep one")
        for columns in (self.arrival_column, self.departure_column, self.stated_departure_column):
            if isinstance(columns, tuple) and not 1 <= len(columns) <= 2:
                raise ValueError("a time has one column, or a date's and a time's")
        given = [key for key, value in self if value is not None and key not in _OF_BOTH]
        if self.file is not None and (idle := [key for key in given if key in GENERATOR]):
            raise ValueError(f"with a file, {', '.join(idle)} would do nothing; remove it, or set it to none")
        if self.vehicles is not None and (idle := [key for key in given if key not in GENERATOR]):
            raise ValueError(f"with no file, {', '.join(idle)} would do nothing; remove it, or set it to none")
        return self

    @property
    def given(self) -> bool:
        return self.file is not None or self.vehicles is not None
