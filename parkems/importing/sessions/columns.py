"""Which columns of a charger's export say what. Where several could, the user is asked."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from parkems.config.sessions import SessionSource
from parkems.config.sources import as_tuple
from parkems.errors import InputError
from parkems.importing.vocabulary import SUM
from parkems.notes import Remark
from parkems.tables.numbers import is_blank, is_number
from parkems.tables.table import Column, Table, listed, shown
from parkems.tables.times import dates
from parkems.tables.times.timestamps import is_numeric_date
from parkems.tables.units import unit_in
from parkems.tables.words import END, START, Words, plain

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
_DURATION = Words(
    "durat* dwell stay length connected+time connection+time plugged+in+time parking+time dauer ladedauer "
    "standzeit parkdauer steckdauer ladezeit duree durac* duur 时长"
)
_CHARGING = Words("charg* lade* active idle 充电")
_ENERGY = Words(
    "energ* kwh consum* verbrauch* verbruik geladen* lademenge ladeenergie strommenge volume 电量 电能 度数 電力量"
)
_NOT_THE_ENERGY = Words(
    "v2g soc capacity kapazitat battery cost* price* preis* prix fee tarif* per discharg* export* co2* carbon "
    "emission* odometer mileage kilomet* 容量 电价 电费 放电"
)
# German and Dutch join their words, as in Anfangszählerstand and eindstand.
_READING = re.compile(
    r"zahlerstand|meterstand|(?:begin|eind|start)stand|\b(?:reading|register|counter|index|compteur|contador|lectura)\b"
    r"|示数|读数|表码|表底"
)
_METER = Words("meter* value zahler*")
_FIRST = Words("start* begin* anfang* initial* before debut inici* 开始 起始 初")
_LAST = Words("end ending ende endz* endst* eind* stop* fin final* after 结束 截止 终止 末")
_ASKED = Words(
    "request* req preq ereq needed wanted remaining required desired target planned estimated expected angefordert* "
    "angefragt* gewunscht* wunsch* demande* souhait* solicitad* gevraagd* 需求 剩余 请求 预计"
)
_HAD = Words(
    "deliver* charged consumed supplied dispensed geladen* verbrauch* geliefert* abgegeben* livre* delivre* "
    "entregad* suministrad* geleverd* 已充"
)
_PART_OR_LIMIT = Words(
    "pv solar* sonne* zon green grun* groen* oko* renewable* grid netz* peak offpeak share anteil* davon bonus free "
    "loss* verlust* limit* cap max* min minimum quota budget allow* grenz* 光伏 绿电 [尖峰平谷] 上限 限额"
)
_SESSION = Words("session charge charging added amount [km]?wh")
_RATING = Words("max* pmax pnom rated rating peak nenn* nominal* 额定 最大")
_POWER = Words("power leistung ladeleistung nennleistung maximalleistung puissance poten* vermogen 功率")
_SERIAL = Words("meter* id value")
ZONE = Words("time+zone timezone tz zeitzone 时区")
_V2G = Words("v2g")
_MOST_COMPARED = 6
_NAMES = ("arrival", "departure", "stated_departure", "energy_kwh", "max_kw", "v2g_kwh")


class UnclearColumnError(InputError):
    """Its remedy is a setting, which a file of plugged-in vehicles does not have."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause} {remedy}".strip())
        self.cause = cause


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
        notes = [f"Read {read}. The settings sessions.*_column name others."] * (not all(map(_usual_name, used)))
        return notes + [Remark(f"Not used: column {listed(unused)}.")] * bool(unused)


def find_columns(table: Table, source: SessionSource, plugged_in: bool = False) -> SessionColumns:
    """Of vehicles that are `plugged_in`, the arrival is optional and the energy is what is still wanted."""
    stated = _when(table, source, "stated_departure", [_is_stated])
    arrival = _when(table, source, "arrival", _tiers(_PLUG_IN, START, _BEGINS))
    departure = None if source.duration_column else _when(table, source, "departure", _tiers(_PLUG_OUT, END, _ENDS))
    taken = [column for when in (stated, arrival, departure) if when for column in when.columns]
    if not plugged_in and not (arrival and arrival.date):
        # A lone date, or a lone timestamp beside a duration, can only be the arrival's.
        day = _only(table, "arrival", [c for c in table.columns if c not in taken and _holds_dates(c)])
        if day is None:
            raise _missing(table, "arrival")
        arrival = When(day, arrival.clock if arrival else None)
        taken.append(day)
    rest = [column for column in table.columns if column not in taken]

    duration = None if departure or plugged_in else _duration(table, source, rest)
    if not (departure or duration or (plugged_in and stated)):
        raise _missing(table, "departure", ", or one of the stays' lengths with sessions.duration_column")
    energy, meter_start, meter_stop = _energy(table, source, rest, plugged_in)
    rest = [column for column in rest if column not in (energy, duration)]
    # The power that a vehicle asks for is not one that the charger has.
    ratings = [
        c for c in rest if c.title in _RATING and (c.title in _POWER or _has_unit(c, "power")) and not is_asked(c)
    ]
    found = SessionColumns(
        arrival=arrival,
        departure=departure,
        stated_departure=stated,
        duration=duration,
        energy=energy,
        meter_start=meter_start,
        meter_stop=meter_stop,
        max_kw=_named(table, source, "max_kw", "max_kw") or _only(table, "max_kw", ratings),
        v2g=_named(table, source, "v2g", "v2g_kwh")
        or _only(table, "v2g", [c for c in rest if c.title in _V2G and _has_unit(c, "energy")]),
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
    usual = _only(table, role, [column for column in table.columns if _usual_name(column) == role])
    clocks = [column for column in table.columns if _holds_clocks(column) and column.title not in _DURATION]
    if usual in clocks:
        return When(None, usual)
    for fits in tiers:
        if day := usual or _only(table, role, [c for c in table.columns if fits(c) and _holds_dates(c)]):
            timed = _mostly(day, lambda cell: bool(re.search(r":\d|[时点h]|^[\d.,]{9,}$", cell)))
            midnights = all(re.search(r"[ T]0?0:00(?::00)?$", cell) for cell in day.sample)
            return When(day, None if timed and not midnights else _only(table, role, list(filter(fits, clocks))))
    clock = _only(table, role, [column for column in clocks if any(fits(column) for fits in tiers)])
    return When(None, clock) if clock else None


def _duration(table: Table, source: SessionSource, columns: list[Column]) -> Column | None:
    lengths = [column for column in columns if column.title in _DURATION and _has_digits(column)]
    whole = [column for column in lengths if column.title not in _CHARGING]
    return _named(table, source, "duration", "duration") or _only(table, "duration", whole or lengths)


def _energy(
    table: Table, source: SessionSource, columns: list[Column], plugged_in: bool
) -> tuple[Column | None, Column | None, Column | None]:
    """The energy's own column, or else those of the meter's readings at the start and the stop."""
    if source.meter_start_column is not None:
        return None, _named(table, source, "meter_start", ""), _named(table, source, "meter_stop", "")
    if named := _named(table, source, "energy", "energy_kwh"):
        return named, None, None
    numeric = [
        column
        for column in columns
        if (_has_unit(column, "energy") or column.unit is None or column.unit.kind == "unclear")
        and column.title not in _NOT_THE_ENERGY
        and not re.search(r"/ ?[km]?wh", column.title, re.IGNORECASE)
        and _mostly(column, is_number)
    ]
    starts, stops = _readings(table, numeric)
    others = [c for c in numeric if c not in (*starts, *stops) and not _is_reading(c)]
    energies = [column for column in others if _has_unit(column, "energy") or column.title in _ENERGY]
    asked = [column for column in energies if is_asked(column)]
    unasked = [column for column in energies if column not in asked]
    if plugged_in:
        found = asked or [column for column in unasked if spaced(column.title) not in _HAD]
    elif starts and stops and all(map(is_part_or_limit, unasked)):
        return None, _only(table, "meter_start", starts), _only(table, "meter_stop", stops)
    else:
        bare = [c for c in others if c not in energies and c.title not in _DURATION]
        had = [column for column in bare if column.title in _HAD]
        # A log's drivers ask for more than they take, so a bare `Delivered` comes before what they asked for.
        found = unasked or had or asked
        if unasked and not any(map(_names_the_whole, unasked)):
            # A unit does not make `Green energy (kWh)` likelier than a bare `Charged` or `Total`.
            found = [*(had or [column for column in bare if _says_only(column, SUM)]), *unasked]
    if not found:
        raise _missing(
            table, "energy", ", or a meter's readings with sessions.meter_start_column and meter_stop_column"
        )
    return _only(table, "energy", found), None, None


def _readings(table: Table, columns: list[Column]) -> tuple[list[Column], list[Column]]:
    """The columns of a meter at the start of each stay, and at its stop: by their names, or else by their numbers."""
    named = [c for c in columns if _is_reading(c) or c.title in _METER or _has_unit(c, "energy")]
    starts, stops = ([column for column in named if spaced(column.title) in words] for words in (_FIRST, _LAST))
    if starts and stops:
        return starts, stops
    unnamed = [column for column in named if not is_asked(column) and _has_unit(column, "energy")][:_MOST_COMPARED]
    pairs = [pair for pair in permutations(unnamed, 2) if _carries_on(table, *pair)]
    return [start for start, _ in pairs], [stop for _, stop in pairs]


def _carries_on(table: Table, start: Column, stop: Column) -> bool:
    """Whether most stays begin at a reading at which another ended, and end above it."""
    begun, ended = (table.numbers(column).values for column in (start, stop))
    risen = ended > begun
    shared = len(np.intersect1d(begun[risen], ended[risen]))
    return bool(shared >= 3 and 2 * shared > risen.sum() > 9 * (ended < begun).sum())


def _is_reading(column: Column) -> bool:
    title = spaced(column.title)
    return bool(_READING.search(plain(title))) or (title in _METER and (title in _FIRST or title in _LAST))


def is_part_or_limit(column: Column) -> bool:
    return spaced(column.title) in _PART_OR_LIMIT


def _names_the_whole(column: Column) -> bool:
    title = spaced(column.title)
    return not is_part_or_limit(column) and (title in _HAD or title in SUM or _says_only(column, _ENERGY, _SESSION))


def _says_only(column: Column, *vocabularies: Words) -> bool:
    said = plain(spaced(column.title)).split()
    return bool(said) and all(any(word in words for words in vocabularies) for word in said)


def is_asked(column: Column) -> bool:
    return spaced(column.title) in _ASKED


def _named(table: Table, source: SessionSource, role: str, usual: str) -> Column | None:
    if (given := getattr(source, f"{role}_column")) is not None:
        return table.column(given, f"{role}_column")
    return _only(table, role, [column for column in table.columns if _usual_name(column) == usual])


def _only(table: Table, role: str, columns: list[Column]) -> Column | None:
    if len(columns) > 1:
        raise UnclearColumnError(
            f"{table.path}: several columns could give the {role.replace('_', ' ')}: {listed(columns)}.",
            f"Choose one, as in --set sessions.{role}_column={columns[0].number}.",
        )
    return next(iter(columns), None)


def _missing(table: Table, role: str, other_way: str = "") -> InputError:
    has = f"has {listed(table.columns)}" if table.has_header else "has no header row"
    return UnclearColumnError(
        f"{table.path}: no column gives the {role}; the file {has}.",
        "Name the columns as in `arrival,departure,energy_kwh`, "
        f"or choose one with --set sessions.{role}_column=NAME{other_way}.",
    )


def _check_apart(table: Table, found: SessionColumns) -> None:
    """Two times may share a column of dates, but nothing else."""
    roles: dict[int, str] = {}
    for role, columns in found.by_role().items():
        if (other := roles.setdefault(columns[-1].number, role)) != role:
            raise InputError(
                f"{table.path}: column {listed(columns[-1:])} would give both the {other} and the {role}. "
                f"Choose each with sessions.{other}_column and sessions.{role}_column."
            )


def _usual_name(column: Column) -> str | None:
    spellings = {plain(label).replace(" ", "") for label in (*column.labels, column.title)}
    return next((name for name in _NAMES if name.replace("_", "") in spellings), None)


def _has_unit(column: Column, kind: str) -> bool:
    unit = column.unit or unit_in(spaced(column.title)) or next(map(unit_in, column.sample[:1]), None)
    return unit is not None and unit.kind == kind


def spaced(label: str) -> str:
    """kWhDelivered as kWh Delivered, and UTCStart as UTC Start."""
    return re.sub(r"(?:(?<=[a-z]{2})|(?<=Wh)|(?<=kW)|(?<=UTC)|(?<=GMT))(?=[A-Z][a-z]|UTC|GMT)", " ", label)


def _mostly(column: Column, test: Callable[[str], bool]) -> bool:
    filled = [cell for cell in column.sample if not is_blank(cell)]
    filled = filled[:: 1 + len(filled) // 20]
    return bool(filled) and 2 * sum(map(test, filled)) >= len(filled)


def _holds_dates(column: Column) -> bool:
    bare = column.unit is None and column.title not in _NOT_THE_ENERGY and column.title not in _SERIAL
    bare = bare and not _is_reading(column)
    return not _holds_clocks(column) and _mostly(column, lambda c: dates.is_dated(c) or (bare and is_numeric_date(c)))


def _holds_clocks(column: Column) -> bool:
    return _mostly(column, lambda cell: dates.clock_in(cell) is not None)


def _has_digits(column: Column) -> bool:
    return _mostly(column, lambda cell: bool(re.search(r"\d", cell)))
