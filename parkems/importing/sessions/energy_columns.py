"""Which columns of a charger's log give a stay's energy: its own, or a meter's two readings."""

import re
from itertools import permutations

import numpy as np

from parkems.config.sessions import SessionSource
from parkems.importing.sessions.choosing import (
    DURATION,
    has_unit,
    is_mostly,
    missing_column,
    named_column,
    only_column,
    spaced,
)
from parkems.importing.vocabulary import SUM
from parkems.tables.numbers import is_number
from parkems.tables.table import Column, Table
from parkems.tables.words import Words, plain

_ENERGY = Words(
    "energ* kwh consum* verbrauch* verbruik geladen* lademenge ladeenergie strommenge volume 电量 电能 度数 電力量"
)
NOT_THE_ENERGY = Words(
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
_MOST_COMPARED = 6


def energy_columns(
    table: Table, source: SessionSource, columns: list[Column], plugged_in: bool
) -> tuple[Column | None, Column | None, Column | None]:
    """The energy's own column, or else those of the meter's readings at the start and the stop."""
    if source.meter_start_column is not None:
        return None, named_column(table, source, "meter_start", ""), named_column(table, source, "meter_stop", "")
    if named := named_column(table, source, "energy", "energy_kwh"):
        return named, None, None
    numeric = [
        column
        for column in columns
        if (has_unit(column, "energy") or column.unit is None or column.unit.kind == "unclear")
        and column.title not in NOT_THE_ENERGY
        and not re.search(r"/ ?[km]?wh", column.title, re.IGNORECASE)
        and is_mostly(column, is_number)
    ]
    starts, stops = _readings(table, numeric)
    others = [c for c in numeric if c not in (*starts, *stops) and not is_reading(c)]
    energies = [column for column in others if has_unit(column, "energy") or column.title in _ENERGY]
    asked = [column for column in energies if is_asked(column)]
    unasked = [column for column in energies if column not in asked]
    if plugged_in:
        found = asked or [column for column in unasked if spaced(column.title) not in _HAD]
    elif starts and stops and all(map(is_part_or_limit, unasked)):
        return None, only_column(table, "meter_start", starts), only_column(table, "meter_stop", stops)
    else:
        bare = [c for c in others if c not in energies and c.title not in DURATION]
        had = [column for column in bare if column.title in _HAD]
        # A log's drivers ask for more than they take, so a bare `Delivered` comes before what they asked for.
        found = unasked or had or asked
        if unasked and not any(map(_names_the_whole, unasked)):
            # A unit does not make `Green energy (kWh)` likelier than a bare `Charged` or `Total`.
            found = [*(had or [column for column in bare if _says_only(column, SUM)]), *unasked]
    if not found:
        raise missing_column(
            table, "energy", ", or a meter's readings with sessions.meter_start_column and meter_stop_column"
        )
    return only_column(table, "energy", found), None, None


def _readings(table: Table, columns: list[Column]) -> tuple[list[Column], list[Column]]:
    """The columns of a meter at the start of each stay, and at its stop: by their names, or else by their numbers."""
    named = [c for c in columns if is_reading(c) or c.title in _METER or has_unit(c, "energy")]
    starts, stops = ([column for column in named if spaced(column.title) in words] for words in (_FIRST, _LAST))
    if starts and stops:
        return starts, stops
    unnamed = [column for column in named if not is_asked(column) and has_unit(column, "energy")][:_MOST_COMPARED]
    pairs = [pair for pair in permutations(unnamed, 2) if _carries_on(table, *pair)]
    return [start for start, _ in pairs], [stop for _, stop in pairs]


def _carries_on(table: Table, start: Column, stop: Column) -> bool:
    """Whether most stays begin at a reading at which another ended, and end above it."""
    begun, ended = (table.numbers(column).values for column in (start, stop))
    risen = ended > begun
    shared = len(np.intersect1d(begun[risen], ended[risen]))
    return bool(shared >= 3 and 2 * shared > risen.sum() > 9 * (ended < begun).sum())


def is_reading(column: Column) -> bool:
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
