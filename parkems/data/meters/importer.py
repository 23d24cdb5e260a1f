"""Joining the sources into a site file."""

from pathlib import Path

import numpy as np

from parkems.arrays import Floats
from parkems.config import Settings, load_settings
from parkems.config.sources import Source
from parkems.data.meters import events as event_list
from parkems.data.meters import gaps
from parkems.data.meters.ahead import AHEAD_SOURCES, carried_on, edges_ahead_s
from parkems.data.meters.epw import TypicalYear, is_epw, read_epw
from parkems.data.meters.net_meter import check_net_settings, own_load_kw
from parkems.data.meters.quantities import check_settings
from parkems.data.meters.report import Log, SourceReport
from parkems.data.meters.result import ImportResult
from parkems.data.meters.selection import ROLES, options_for, select_table
from parkems.data.meters.series import LONGEST_INTERPOLATED_S
from parkems.data.meters.source import Measured, check_span, measure
from parkems.data.meters.span import choose_steps, parse_step_s
from parkems.data.tables.table import read_grids
from parkems.data.window import Window
from parkems.errors import InputError
from parkems.files import protect_inputs, write_atomic

File = str | Path
_DECIMALS = 8


def import_meters(
    production: File,
    *,
    office: File | None = None,
    pv: File | None = None,
    outdoor: File | None = None,
    price: File | None = None,
    events: File | None = None,
    settings: Settings | None = None,
    window: Window | None = None,
    step: str | None = None,
    fill: str | None = None,
    for_dispatch: bool = False,
    out: File | None = None,
    force: bool = False,
) -> ImportResult:
    """Join raw exports by time into a site, and write it to `out` if that is given.

    `step` is `5min`, `15min`, `30min` or `1h`; by default the production load's own. `fill="similar-days"`
    fills gaps of more than 2 h, which are otherwise refused. `for_dispatch` keeps the prices, events and
    weather forecast that reach past the load, in rows without a load. `force` replaces an existing `out`.
    """
    settings = settings or load_settings()
    given = {
        "production": production,
        "office": office,
        "pv": pv,
        "outdoor": outdoor,
        "price": price,
        "events": events,
    }
    paths = {key: Path(path) for key, path in given.items() if path is not None}
    step_s = None if step is None else parse_step_s(step)
    if fill not in (None, "similar-days"):
        raise InputError(f"--fill {fill}: no such method. Use --fill similar-days, or leave it out.")
    check_net_settings(settings.production, pv is not None)
    out = None if out is None else Path(out)
    if out:
        _check_output(out, list(paths.values()), force)
    notes = [
        f"The settings describe {key}, but no --{key} file was given, so they are unused."
        for key in given
        if key not in paths and getattr(settings, key).model_dump(exclude_none=True)
    ]

    logs = {key: Log(key, path, settings.site.timezone) for key, path in paths.items()}
    sources = {key: _read(getattr(settings, key), log) for key, log in logs.items() if key in ROLES}
    measured = {key: source for key, source in sources.items() if isinstance(source, Measured)}
    edges_s = choose_steps(list(measured.values()), window, step_s, notes)
    values = {key: _on_steps(source, edges_s, fill is not None, settings) for key, source in sources.items()}
    if pv is not None:
        exported_kw = _exported_kw(logs["production"], edges_s, fill is not None, settings)
        values["production"] = own_load_kw(
            values["production"], exported_kw, values["pv"], edges_s, settings.production, logs["production"]
        )
    listed = _read_events(logs["events"], settings) if events is not None else None

    known = {key: measured[key] for key in AHEAD_SOURCES if key in measured}
    ends_s = [source.covers_s[1] for source in known.values()] + ([listed.end_s.max()] if listed else [])
    ahead_s = edges_ahead_s(edges_s, max(ends_s, default=0.0) if for_dispatch else 0.0)
    columns = {
        ROLES[key].site_column: _rounded(carried_on(each, known.get(key), ahead_s)) for key, each in values.items()
    }
    reports = [_report(logs[key], _rounded(each), edges_s, measured.get(key)) for key, each in values.items()]
    edges_s = np.append(edges_s, ahead_s[1:])
    if listed:
        reports.append(_add_events(listed, edges_s, settings, columns))
    notes += _notes_on_ahead(for_dispatch, ahead_s, ends_s, window, logs["production"])
    if outdoor is None and settings.hvac.enabled:
        notes.append(
            "No temperature source was given, so the site file has no outdoor_c. Run other commands with "
            "--set hvac.enabled=false, or import again with --outdoor."
        )

    own = [
        f"{Path(report.file).name} ({report.source}): {sentence}"
        for report in reports
        for sentence in (*report.assumptions, *(finding.message for finding in report.findings))
    ]
    utc_s, step_s = edges_s[:-1].astype(np.int64), int(edges_s[1] - edges_s[0])
    result = ImportResult(settings.site, step_s, utc_s, columns, out, tuple(reports), (*own, *notes))
    if out:
        write_atomic(out, result.csv)
    return result


def _check_output(out: Path, inputs: list[Path], force: bool) -> None:
    try:
        protect_inputs(out, *inputs)
        exists, is_file = out.exists(), out.is_file()
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be used ({error.strerror}). Choose another path.") from None
    if exists and not is_file:
        raise InputError(f"{out}: this is a folder or a device. Name a file, such as site.csv.")
    if out.suffix.lower() in (".xlsx", ".xls", ".ods", ".tsv", ".json", ".parquet", ".toml"):
        raise InputError(f"{out}: a site file is written as CSV. Give it a name that ends in .csv.")
    if exists and not force:
        raise InputError(f"{out}: the file exists. Add --force to replace it, or choose another name.")


def _read(source: Source, log: Log) -> Measured | TypicalYear:
    check_settings(log.source, source)
    grids = read_grids(log.path, options_for(log.source, source))
    if weather := next(filter(is_epw, grids.values()), None):
        return read_epw(weather, source, log)
    return measure(select_table(log.path, grids, source, log), source, log)


def _read_events(log: Log, settings: Settings) -> event_list.Events:
    grids = read_grids(log.path, options_for(log.source, settings.events))
    return event_list.read_events(select_table(log.path, grids, settings.events, log), settings, log)


def _on_steps(source: Measured | TypicalYear, edges_s: Floats, fill: bool, settings: Settings) -> Floats:
    span_s = int(edges_s[0]), int(edges_s[-1])
    measured = source.over(*span_s) if isinstance(source, TypicalYear) else source
    check_span(measured, *span_s)
    return gaps.on_steps(measured, edges_s, fill, settings.site.country)


def _exported_kw(log: Log, edges_s: Floats, fill: bool, settings: Settings) -> Floats | None:
    """The production meter's column of export, read as its column of import was."""
    column = settings.production.export_column
    if column is None:
        return None
    own = Log(log.source, log.path, log.timezone)
    source = _read(settings.production.model_copy(update={"column": column}), own)
    if own.read_as["values"] == log.read_as["values"]:
        raise InputError(
            f"{log.path}: production.export_column = {column} is the column of import too. "
            "Name the column of import with production.column."
        )
    exported_kw = np.abs(_on_steps(source, edges_s, fill, settings))
    report = own.report((int(edges_s[0]), int(edges_s[-1])), None, {})
    said = [*report.assumptions, *(finding.message for finding in report.findings)]
    log.read_as["export"] = f"{own.read_as['values']}, {own.read_as['unit']}"
    log.assumptions += [f"Its export: {sentence}" for sentence in said if sentence not in log.assumptions]
    return exported_kw


def _rounded(values: Floats) -> Floats:
    return np.round(values, _DECIMALS) + 0.0


def _notes_on_ahead(asked: bool, ahead_s: Floats, ends_s: list[float], window: Window | None, log: Log) -> list[str]:
    if len(ahead_s) > 1:
        return [f"The rows from {log.when(ahead_s[0])} on have no load, so only `parkems dispatch` reads this file."]
    if asked:
        return ["No price, event or temperature reaches past the load, so --for-dispatch adds no rows."]
    if not (window and window.last) and max(ends_s, default=0.0) > ahead_s[0] + LONGEST_INTERPOLATED_S:
        return [
            f"Prices, events or temperatures after the load's end at {log.when(ahead_s[0])} are left out. "
            "To plan the next day on them, add --for-dispatch."
        ]
    return []


def _report(log: Log, values: Floats, edges_s: Floats, measured: Measured | None) -> SourceReport:
    figures: dict[str, float | str]
    if log.source in ("outdoor", "price"):
        unit = "c" if log.source == "outdoor" else "price"
        figures = {
            f"mean_{unit}": float(values.mean()),
            f"min_{unit}": float(values.min()),
            f"max_{unit}": float(values.max()),
        }
    else:
        figures = {
            "energy_kwh": round(float(values.sum() * (edges_s[1] - edges_s[0]) / 3600), 6),
            "peak_kw": float(values.max()),
            "peak_at": log.when(edges_s[np.argmax(values)]),
        }
    return log.report((int(edges_s[0]), int(edges_s[-1])), measured.covers_s if measured else None, figures)


def _add_events(
    events: event_list.Events, edges_s: Floats, settings: Settings, columns: dict[str, Floats]
) -> SourceReport:
    price, target_kw, count = event_list.on_steps(events, edges_s, settings)
    columns["dr_price"] = np.round(price, _DECIMALS)
    if target_kw is not None:
        columns["dr_target_kw"] = np.round(target_kw, _DECIMALS)
    hours = float((price > 0).sum() * (edges_s[1] - edges_s[0]) / 3600)
    covers_s = events.start_s.min(), events.end_s.max()
    return events.log.report((int(edges_s[0]), int(edges_s[-1])), covers_s, {"events": count, "event_hours": hours})
