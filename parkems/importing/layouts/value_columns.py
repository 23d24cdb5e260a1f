"""Which columns hold a source's values: those to add up, and those of export. Where it is open, the user is asked."""

from parkems.config.sources import Columns, ProductionSource, Source, as_tuple
from parkems.errors import InputError
from parkems.importing import vocabulary as words
from parkems.importing.checks.left_out import check_left_out, check_pauses, check_reactive, check_two_directions
from parkems.importing.checks.totals import sum_among
from parkems.importing.layouts.battery_columns import battery_columns, charge_and_discharge
from parkems.importing.layouts.meter_parts import (
    are_one_meters,
    differ_only_in,
    fills_pauses,
    numbers_of,
    siblings,
    take_turns,
)
from parkems.importing.layouts.reactive_columns import by_direction, reactive_columns
from parkems.importing.layouts.selection import holds_numbers, listed_in
from parkems.importing.report import Log
from parkems.importing.roles import ADDED_UP, LOADS, OF_THE_BATTERY, ROLES, Role
from parkems.tables.table import Column, Table, listed, shown
from parkems.tables.times.timeline import holds_dates
from parkems.tables.words import TIME, Words, plain


def select_columns(table: Table, taken: list[Column], source: Source, log: Log) -> tuple[list[Column], list[Column]]:
    """The columns whose sum is the source, and those whose sum is its export."""
    numeric = [c for c in table.columns if c not in taken and holds_numbers(c) and not holds_dates(c)]
    key, setting = source.opposite
    exported = _named(table, setting, key, taken, log)
    if log.source == "reactive":
        return _of_reactive(table, _named(table, source.column, "column", taken, log), exported, numeric, log)
    if log.source in OF_THE_BATTERY:
        numeric = battery_columns(numeric, log)
        if source.column is None and not exported and (pair := charge_and_discharge(numeric, log)):
            return pair
    own = _named(table, source.column, "column", taken, log) or _found(
        table, [column for column in numeric if column not in exported or column.title in words.IMPORT] or numeric, log
    )
    if both := [column for column in own if column in exported]:
        if log.source == "ess_power":
            raise InputError(f"{table.path}: {listed(both)} is named for both charge and discharge. Name two columns.")
        raise InputError(
            f"{table.path}: production.export_column names {listed(both)}, which is the column of import too. "
            "Name the column of import with production.column, and that of export with production.export_column."
        )
    if len(own) > 1 and log.source == "outdoor":
        raise InputError(f"{table.path}: temperatures cannot be added up. Name one column in outdoor.column.")
    if len(own) > 1 and log.source == "ess_soc":
        raise InputError(f"{table.path}: states of charge cannot be added up. Name one column in ess_soc.column.")
    if not exported and log.source in LOADS and may_net(source):
        exported = _of_export(table, own, numeric, source, log)
    others = [column for column in numeric if column not in own + exported]
    check_left_out(table, own, others, source.column is not None, log)
    if log.source in LOADS and not exported and not any(map(_is_named_export, numeric)):
        check_pauses(table, own, others, log)
    return own, exported


def _of_reactive(
    table: Table, named: list[Column], reverse: list[Column], numeric: list[Column], log: Log
) -> tuple[list[Column], list[Column]]:
    """The forward columns, of which there may be none, and the reverse ones."""
    rest = [column for column in numeric if column not in reverse]
    chosen = [column for column in named or reactive_columns(table, rest) if column not in reverse]
    reverse_key = "reverse_column" if reverse else "column"
    forward, reverse = (chosen, reverse) if reverse else by_direction(chosen)
    others = [column for column in numeric if column not in forward + reverse]
    reported = check_left_out(table, forward or reverse, others, bool(named), log)
    check_reactive(table, forward, reverse, [c for c in others if c not in reported], reverse_key, log)
    return forward, reverse


def may_net(source: Source) -> bool:
    """Whether an export that the file shows is to be taken off."""
    return not isinstance(source, ProductionSource) or source.net_of_pv is not False


def _named(table: Table, setting: Columns | None, key: str, taken: list[Column], log: Log) -> list[Column]:
    columns = []
    for wanted in as_tuple(setting):
        try:
            columns.append(table.column(wanted, key))
        except InputError:
            if not isinstance(wanted, str) or listed_in(wanted) == [wanted]:
                raise
            columns += [table.column(part, key) for part in listed_in(wanted)]
    if wrong := [column for column in columns if column in taken]:
        raise InputError(
            f"{table.path}: {log.source}.{key} names {listed(wrong)}, a column of timestamps or "
            f"multipliers. Columns count from 1: {listed(table.columns)}."
        )
    if len(set(columns)) < len(columns):
        raise InputError(f"{table.path}: {log.source}.{key} names a column twice: {listed(columns)}. Name each once.")
    return columns


def _found(table: Table, numeric: list[Column], log: Log) -> list[Column]:
    """The only column that fits the source, or the columns of one meter's tariff periods."""
    role = ROLES[log.source]
    exact = [column for column in numeric if plain(column.name) == plain(role.site_column)]
    # A lone column in a foreign unit is chosen, so that its unit is asked for.
    only = numeric if len(numeric) == 1 and (numeric[0].title in words.METER or numeric[0].unit) else []
    fitting = exact or _fitting(numeric, role) or only
    if not fitting:
        raise InputError(
            f"{table.path}: no column holds numbers that fit {log.source}. It has {listed(table.columns)}. "
            f"Check the file, or name the column with --set {log.source}.column=NAME."
        )
    if len(fitting) > 1 and log.source in LOADS:
        periods = [column for column in fitting if column.title in words.LOAD] or fitting
        if (
            len(periods) > 1
            and differ_only_in(words.TARIFF_PERIOD, [c.name for c in periods])
            and take_turns(table, periods)
        ):
            log.assume(f"The columns {listed(periods)} are one meter's tariff periods, and are added up.", "column")
            return periods
    phases = max((siblings(column, fitting, words.PHASE) for column in fitting[:40]), key=len)
    if len(phases) == 3 and log.source in ADDED_UP:
        if len(fitting) == 3:
            log.assume(f"The columns {listed(phases)} are one meter's phases, and are added up.", "column")
            return phases
        if len(fitting) == 4 and (total := sum_among(table, fitting, phases)):
            log.assume(
                f"{shown(total.name)} is the sum of the phases in {listed(phases)}, and is read alone.",
                "column",
                is_proof=True,
            )
            return [total]
        raise InputError(
            f"{table.path}: several columns could be the {log.source} values: {listed(fitting)}. List one meter's "
            f"phases, as in --set {log.source}.column={numbers_of(phases)}, or choose one column by name or number."
        )
    if len(fitting) == 2 and log.source == "production":
        check_two_directions(table, fitting)
    if len(fitting) > 1:
        parts = max(phases, siblings(fitting[0], fitting, words.LETTER), fitting[:2], key=len)
        adding = f", or list those to add up, as in --set {log.source}.column={numbers_of(parts)}"
        raise InputError(
            f"{table.path}: several columns could be the {log.source} values: {listed(fitting)}. "
            f"Choose one by name or number, as in --set {log.source}.column={fitting[0].number}"
            f"{adding if log.source in ADDED_UP else ''}."
        )
    if len(numeric) > 1 and not exact:
        rivals = [each for each in numeric if each not in fitting and _may_be(each, role)]
        chosen = f"Of {len(numeric)} columns of numbers, {shown(fitting[0].name)} is the one that fits."
        log.assume(chosen, "column", is_proof=fitting[0].unit is not None and not rivals)
    return fitting


def _may_be(column: Column, role: Role) -> bool:
    """Whether its unit, or failing that its name, is of the source's kind."""
    if column.unit:
        return column.unit.kind in (*role.kinds, "unclear")
    return column.title not in words.NOT_A_LOAD and any(column.title in each for each in (*role.own, *role.foreign))


def _is_named_export(column: Column) -> bool:
    return (
        column.title in words.EXPORT
        and column.title not in words.IMPORT
        and column.title not in words.NOT_A_LOAD
        and column.title not in words.NOT_EXPORT
        and (column.unit is None or column.unit.kind in ("power", "energy", "unclear"))
    )


def _of_export(table: Table, own: list[Column], numeric: list[Column], source: Source, log: Log) -> list[Column]:
    """The export beside a grid meter's import. Beside the load itself it must not be taken off."""
    others = [column for column in numeric if column not in own]
    found = list(filter(_is_named_export, others))
    if not found or own[0].title in words.EXPORT or own[0].title in words.NET:
        return []
    # Where the file gives a power and an energy of each, take the one like the import.
    found = [column for column in found if column.unit == own[0].unit] or found
    beside_pv = any(column.title in words.PV for column in others if column not in found)
    title = own[0].title
    gross = title not in words.IMPORT and (beside_pv or title not in words.LOAD or title in words.GROSS_LOAD)
    # Whatever it is called, a column that stands still during the export is the meter's import.
    if gross and not any(fills_pauses(table, column, own) for column in found[:6]):
        return []
    clear = len(found) == 1 or are_one_meters([column.title for column in found])
    if source.column is None and clear:
        log.assume(f"The export in {listed(found)} is taken off, which gives the net.", f"column={numbers_of(own)}")
        return found
    if log.source == "production":
        log.assumptions.append(
            f"The export in {listed(found)} is not taken off. For the net, set "
            f"production.export_column={numbers_of(found if clear else found[:1])}."
        )
    return []


def _fitting(numeric: list[Column], role: Role) -> list[Column]:
    def says(column: Column, vocabularies: tuple[Words, ...]) -> bool:
        return any(column.title in each for each in vocabularies)

    def is_label(column: Column) -> bool:
        if column.unit or says(column, role.own) or column.title in words.COUNTER:
            return False
        # Meters' numbers repeat, and row numbers count up.
        ids = [int(bare[:18]) for cell in column.sample if (bare := cell.strip("=\"'")).isdecimal()]
        whole = len(ids) == len(column.sample) and (4 * len(set(ids)) <= len(ids) + 3 or ids == sorted(ids))
        unnamed = not column.labels and any(each.labels for each in numeric)
        return says(column, (words.INDEX, words.MULTIPLIER)) or (
            whole and (unnamed or says(column, (words.METER, TIME)))
        )

    # A column whose unit is unclear stays in the running, so that its unit is asked for.
    kinds = (*role.kinds, "unclear") if "power" in role.kinds else role.kinds
    fitting = [c for c in numeric if not is_label(c) and (c.unit is None or c.unit.kind in kinds)]
    if "power" in role.kinds:
        fitting = [c for c in fitting if c.unit or c.title not in words.REACTIVE]
        fitting = [c for c in fitting if c.title not in words.NOT_A_LOAD or (c.unit and len(fitting) == 1)] or [
            c for c in fitting if c.unit
        ]
    fitting = [
        c for c in fitting if not says(c, role.foreign) or (role is ROLES["pv"] and c.title in words.PV)
    ] or fitting
    return [column for column in fitting if column.unit or says(column, role.own)] or fitting
