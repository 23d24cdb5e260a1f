"""Which columns of a charger's export say what. Where several could, the user is asked."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from parkems.config.sessions import SessionSource
from parkems.config.sources import as_tuple
from parkems.errors import InputError
from parkems.importing.sessions.choosing import (
    DURATION,
    has_unit,
    is_mostly,
    missing_column,
    named_column,
    only_column,
    usual_name,
)
from parkems.importing.sessions.energy_columns import (
    NOT_THE_ENERGY,
    energy_columns,
    is_asked,
    is_reading,
)
from parkems.notes import Remark
from parkems.tables.table import Column, Table, listed, shown
from parkems.tables.times import dates
from parkems.tables.times.timestamps import is_numeric_date
from parkems.tables.words import END, START, Words

# The plug's times come before the start and end of charging, which may be a part of the session only.
_PLUG_IN = Words(
    "arriv* plug+in plugin plugged+in connect connected connection ankunft* eingesteckt einsteck* llegada entrada "
    "chegada aankomst branchement 插枪 到达 入场 接入"
)
_PLUG_OUT = Words(
    "depart* disconnect* unplug* plug+out plugout plugged+out leave leaves abfahrt* ausgesteckt aussteck* absteck* "
    "abgesteckt salida saida partenza vertrek* debranchement 拔枪 离开 离场 出场"
)
_BEGINS = Words("ladebeginn ladestart")
_ENDS = Words("stopped stopp* finished endzeit* enddatum ladeende eind* slut slutt")
_STATED = Words(
    "stated requested planned expected estimated desired announced scheduled target geplant* gewunscht* "
    "voraussichtlich* prevu* souhait* previst* gepland* verwacht* 预计 计划 预约"
)
_CHARGING = Words("charg* lade* active idle 充电")
_RATING = Words("max* pmax pnom rated rating peak nenn* nominal* 额定 最大")
_POWER = Words("power leistung ladeleistung nennleistung maximalleistung puissance poten* vermogen 功率")
_SERIAL = Words("meter* id value")
ZONE = Words("time+zone timezone tz zeitzone 时区")
_V2G = Words("v2g")


@dataclass(frozen=True)
class When:
    """A time's columns. With no date of its own, it is on the day of the arrival."""

    date: Column | None
    clock: Column | None = None

    @property
    def columns(self) -> list[Column]:
        return [column for column in (self.date, self.clock) if column]


@dataclass(frozen=True)
class SessionColumns:
    arrival: When | None
    departure: When | None
    stated_departure: When | None
    duration: Column | None
    energy: Column | None
    """None where it is the rise of the meter."""
    meter_start: Column | None
    meter_stop: Column | None
    max_kw: Column | None
    v2g: Column | None

    def by_role(self) -> dict[str, list[Column]]:
        return {role: c.columns if isinstance(c, When) else [c] for role, c in vars(self).items() if c}

    def notes(self, table: Table) -> list[str]:
        """What was taken for what, unless the file has the usual names and no others."""
        roles = self.by_role()
        used = [column for columns in roles.values() for column in columns]
        read = ", ".join(
            f"{role.replace('_', ' ').replace('kw', 'kW')} from {' and '.join(shown(c.name) for c in columns)}"
            for role, columns in roles.items()
        )
        unused = [
            column for column in table.columns if column not in used and column.sample and column.title not in ZONE
        ]
        notes = [f"Read {read}. The settings sessions.*_column name others."] * (not all(map(usual_name, used)))
        return notes + [Remark(f"Not used: column {listed(unused)}.")] * bool(unused)


def find_columns(table: Table, source: SessionSource, plugged_in: bool = False) -> SessionColumns:
    """Of vehicles that are `plugged_in`, the arrival is optional and the energy is what is still wanted."""
    stated = _when(table, source, "stated_departure", [_is_stated])
    arrival = _when(table, source, "arrival", _tiers(_PLUG_IN, START, _BEGINS))
    departure = None if source.duration_column else _when(table, source, "departure", _tiers(_PLUG_OUT, END, _ENDS))
    taken = [column for when in (stated, arrival, departure) if when for column in when.columns]
    if not plugged_in and not (arrival and arrival.date):
        # A lone date, or a lone timestamp beside a duration, can only be the arrival's.
        day = only_column(table, "arrival", [c for c in table.columns if c not in taken and _holds_dates(c)])
        if day is None:
            raise missing_column(table, "arrival")
        arrival = When(day, arrival.clock if arrival else None)
        taken.append(day)
    rest = [column for column in table.columns if column not in taken]

    duration = None if departure or plugged_in else _duration(table, source, rest)
    if not (departure or duration or (plugged_in and stated)):
        raise missing_column(table, "departure", ", or one of the stays' lengths with sessions.duration_column")
    energy, meter_start, meter_stop = energy_columns(table, source, rest, plugged_in)
    rest = [column for column in rest if column not in (energy, duration)]
    # The power that a vehicle asks for is not one that the charger has.
    ratings = [
        c for c in rest if c.title in _RATING and (c.title in _POWER or has_unit(c, "power")) and not is_asked(c)
    ]
    found = SessionColumns(
        arrival=arrival,
        departure=departure,
        stated_departure=stated,
        duration=duration,
        energy=energy,
        meter_start=meter_start,
        meter_stop=meter_stop,
        max_kw=named_column(table, source, "max_kw", "max_kw") or only_column(table, "max_kw", ratings),
        v2g=named_column(table, source, "v2g", "v2g_kwh")
        or only_column(table, "v2g", [c for c in rest if c.title in _V2G and has_unit(c, "energy")]),
    )
    _check_apart(table, found)
    return found


def _tiers(plug: Words, *charging: Words) -> list[Callable[[Column], bool]]:
    return [
        lambda column: column.title in plug and column.title not in _STATED,
        lambda column: any(column.title in words for words in charging) and column.title not in _STATED,
    ]


def _is_stated(column: Column) -> bool:
    return column.title in _STATED and any(column.title in words for words in (_PLUG_OUT, END, _ENDS))


def _when(table: Table, source: SessionSource, role: str, tiers: list[Callable[[Column], bool]]) -> When | None:
    if given := [table.column(name, f"{role}_column") for name in as_tuple(getattr(source, f"{role}_column"))]:
        if len(given) == 2:
            return When(*sorted(given, key=_holds_clocks))
        return When(None, given[0]) if _holds_clocks(given[0]) else When(given[0])
    usual = only_column(table, role, [column for column in table.columns if usual_name(column) == role])
    clocks = [column for column in table.columns if _holds_clocks(column) and column.title not in DURATION]
    if usual in clocks:
        return When(None, usual)
    for fits in tiers:
        if day := usual or only_column(table, role, [c for c in table.columns if fits(c) and _holds_dates(c)]):
            timed = is_mostly(day, lambda cell: bool(re.search(r":\d|[时点h]|^[\d.,]{9,}$", cell)))
            midnights = all(re.search(r"[ T]0?0:00(?::00)?$", cell) for cell in day.sample)
            return When(day, None if timed and not midnights else only_column(table, role, list(filter(fits, clocks))))
    clock = only_column(table, role, [column for column in clocks if any(fits(column) for fits in tiers)])
    return When(None, clock) if clock else None


def _duration(table: Table, source: SessionSource, columns: list[Column]) -> Column | None:
    lengths = [column for column in columns if column.title in DURATION and _has_digits(column)]
    whole = [column for column in lengths if column.title not in _CHARGING]
    return named_column(table, source, "duration", "duration") or only_column(table, "duration", whole or lengths)


def _check_apart(table: Table, found: SessionColumns) -> None:
    """Two times may share a column of dates, but nothing else."""
    roles: dict[int, str] = {}
    for role, columns in found.by_role().items():
        if (other := roles.setdefault(columns[-1].number, role)) != role:
            raise InputError(
                f"{table.path}: column {listed(columns[-1:])} would give both the {other} and the {role}. "
                f"Choose each with sessions.{other}_column and sessions.{role}_column."
            )


def _holds_dates(column: Column) -> bool:
    bare = column.unit is None and column.title not in NOT_THE_ENERGY and column.title not in _SERIAL
    bare = bare and not is_reading(column)
    return not _holds_clocks(column) and is_mostly(column, lambda c: dates.is_dated(c) or (bare and is_numeric_date(c)))


def _holds_clocks(column: Column) -> bool:
    return is_mostly(column, lambda cell: dates.clock_in(cell) is not None)


def _has_digits(column: Column) -> bool:
    return is_mostly(column, lambda cell: bool(re.search(r"\d", cell)))
