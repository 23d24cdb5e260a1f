"""Joining the sources into a site file."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from parkems.arrays import Floats
from parkems.config import Settings, load_settings
from parkems.data.sample import is_sample_file
from parkems.data.window import Window
from parkems.errors import InputError
from parkems.files import protect_inputs, write_atomic
from parkems.importing import events as event_list
from parkems.importing.checks.daylight import check_daylight
from parkems.importing.checks.power_factor import check_power_factor
from parkems.importing.checks.span import check_span
from parkems.importing.layouts.selection import options_for, select_rows, select_table
from parkems.importing.report import Log, SourceReport
from parkems.importing.result import ImportResult
from parkems.importing.roles import LOADS, OF_THE_BATTERY, ROLES
from parkems.importing.sources.combining import Meter, added
from parkems.importing.sources.files import read_source
from parkems.importing.sources.series import LONGEST_INTERPOLATED_S
from parkems.importing.sources.source import Measured
from parkems.importing.steps import gaps
from parkems.importing.steps.ahead import AHEAD_SOURCES, carried_on, edges_ahead_s
from parkems.importing.steps.battery import battery_figures, battery_on_steps
from parkems.importing.steps.net_meter import (
    check_net_settings,
    includes_battery,
    net_kw,
    own_load_kw,
    without_battery_kw,
)
from parkems.importing.steps.reactive import like_the_load, reactive_kvar
from parkems.importing.steps.span import choose_steps, parse_step_s
from parkems.importing.steps.typical_year import for_load, laid_over
from parkems.notes import Remark, prefixed
from parkems.tables.table import read_grids

File = str | Path
Files = File | Sequence[File]
_DECIMALS = 8
_FLAGS = {"ess_power": "ess", "ess_soc": "ess-soc"}


def import_meters(
    production: Files,
    *,
    office: Files | None = None,
    pv: Files | None = None,
    outdoor: Files | None = None,
    price: Files | None = None,
    reactive: Files | None = None,
    ess: Files | None = None,
    ess_soc: Files | None = None,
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

    A source may be a list of files, which are joined in time, or added with `combine=add` in its settings.
    `ess` and `ess_soc` are the log of a battery that the site has, described under `ess_power` and `ess_soc`.
    `step` is `1min`, `5min`, `15min`, `30min` or `1h`; by default the production load's own.
    `fill="similar-days"` fills gaps of more than 2 h, which are otherwise refused. `for_dispatch` keeps the
    prices, events and weather forecast that reach past the load, in rows without a load. `force` replaces an
    existing `out`; a copy of the sample site is replaced without it.
    """
    settings = settings or load_settings()
    given = {
        "production": production,
        "office": office,
        "pv": pv,
        "outdoor": outdoor,
        "price": price,
        "reactive": reactive,
        "ess_power": ess,
        "ess_soc": ess_soc,
        "events": events,
    }
    paths = {key: _paths(key, files) for key, files in given.items() if files is not None}
    step_s = None if step is None else parse_step_s(step)
    if fill not in (None, "similar-days"):
        raise InputError(f"--fill {fill}: no such method. Use --fill similar-days, or leave it out.")
    if ess_soc is not None and ess is None:
        raise InputError("--ess-soc needs the battery's power too. Give it with --ess; it may be the same file.")
    check_net_settings(settings.production, pv is not None, ess is not None)
    out = None if out is None else Path(out)
    if out:
        _check_output(out, [path for files in paths.values() for path in files], force)
    notes = [
        f"The settings describe {key}, but no --{_FLAGS.get(key, key)} file was given, so they are unused."
        for key in given
        if key not in paths and getattr(settings, key).model_dump(exclude_none=True)
    ]

    logs = {key: Log(key, files[0], settings.site.timezone, others=files[1:]) for key, files in paths.items()}
    if reactive is not None and _resolved(paths["reactive"]) == _resolved(paths["production"]):
        described = like_the_load(settings.reactive, settings.production, logs["reactive"])
        settings = settings.model_copy(update={"reactive": described})
    sources = {key: read_source(getattr(settings, key), log, step_s) for key, log in logs.items() if key in ROLES}
    load_s = sources["production"][0].own.covers_s
    sources = {
        key: [replace(meter, own=for_load(meter.own, getattr(settings, key), load_s)) for meter in meters]
        for key, meters in sources.items()
    }
    dated = {key: [meter.own for meter in meters if not meter.own.typical] for key, meters in sources.items()}
    # The state of charge is only a help, so a short log of it does not cut the span.
    needed = [each for key, meters in dated.items() if key != "ess_soc" for each in meters]
    edges_s = choose_steps(needed, window, step_s, notes)
    measured = {key: added(meters, logs[key]) for key, meters in dated.items() if len(meters) == len(sources[key])}
    values, flows = {}, {}
    for key, meters in sources.items():
        if key in OF_THE_BATTERY:
            continue
        values[key], exported_kw = _on_steps(meters, edges_s, fill is not None, settings.site.country, logs[key])
        if exported_kw is not None:
            flows[key] = values[key], exported_kw
    has_battery = False
    if ess is not None:
        values |= battery_on_steps(sources, edges_s, settings.ess_power, logs)
        has_battery = includes_battery(settings.production, pv is not None, "production" in flows, logs["production"])
    for key in (key for key in LOADS if key in values):
        exported_kw = flows[key][1] if key in flows else None
        if key == "production" and "pv" in values:
            values[key] = own_load_kw(
                values[key], exported_kw, values["pv"], edges_s, settings.production, logs[key], has_battery
            )
        elif exported_kw is not None:
            values[key] = net_kw(values[key], exported_kw, logs[key])
    if has_battery:
        values["production"] = without_battery_kw(
            values["production"], values["ess_power"], edges_s, pv is not None, logs["production"]
        )
    if reactive is not None:
        step_h = (edges_s[1] - edges_s[0]) / 3600
        check_power_factor(values["reactive"], values["production"] + values.get("office", 0), step_h, logs["reactive"])
    listed = _read_events(logs["events"], settings) if events is not None else None

    known = {key: measured[key] for key in AHEAD_SOURCES if key in measured}
    ends_s = [source.covers_s[1] for source in known.values()] + ([listed.end_s.max()] if listed else [])
    ahead_s = edges_ahead_s(edges_s, max(ends_s, default=0.0) if for_dispatch else 0.0)
    columns = {
        ROLES[key].site_column: _rounded(carried_on(each, known.get(key), ahead_s)) for key, each in values.items()
    }
    if ess is not None:
        # Past peaks and DR baselines are those of the meter, which saw the battery.
        load_kw = columns["production_kw"] + columns.get("office_kw", 0.0) - columns.get("pv_kw", 0.0)
        columns["grid_kw"] = _rounded(load_kw + np.nan_to_num(columns["ess_kw"]))
    reports = [_report(logs[key], _rounded(v), edges_s, measured.get(key), flows.get(key)) for key, v in values.items()]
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
        prefixed(f"{Path(report.file).name}{' and others' * (len(report.files) > 1)} ({report.source})", sentence)
        for report in reports
        for sentence in (*report.assumptions, *(finding.message for finding in report.findings))
    ]
    utc_s, step_s = edges_s[:-1].astype(np.int64), int(edges_s[1] - edges_s[0])
    result = ImportResult(settings.site, step_s, utc_s, columns, out, tuple(reports), (*own, *notes))
    if out:
        write_atomic(out, result.csv)
    return result


def _paths(key: str, files: Files) -> tuple[Path, ...]:
    paths = (Path(files),) if isinstance(files, str | PathLike) else tuple(map(Path, files))
    if not paths:
        raise InputError(f"The list of {key} files is empty. Name a file.")
    if twice := [path for path in paths if [each.absolute() for each in paths].count(path.absolute()) > 1]:
        raise InputError(
            f"{twice[0]}: given twice as --{_FLAGS.get(key, key)}. Give it once; {key}.scale=2 doubles it."
        )
    return paths


def _resolved(paths: tuple[Path, ...]) -> set[Path]:
    return {path.resolve() for path in paths}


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
    if exists and not force and not is_sample_file(out):
        raise InputError(f"{out}: the file exists. Add --force to replace it, or choose another name.")


def _read_events(log: Log, settings: Settings) -> event_list.Events:
    table = select_table(log.path, read_grids(log.path, options_for(log.source, settings.events)), settings.events, log)
    return event_list.read_events(select_rows(table, settings.events.conditions, log), settings, log)


def _on_steps(meters: list[Meter], edges_s: Floats, fill: bool, country: str, log: Log) -> tuple[Floats, Floats | None]:
    """The sum of a source's meters, and of their export. Each meter's gaps are mended on its own."""
    span_s = int(edges_s[0]), int(edges_s[-1])

    def stepped(measured: Measured) -> Floats:
        measured = laid_over(measured, *span_s) if measured.typical else measured
        check_span(measured, *span_s)
        return gaps.on_steps(measured, edges_s, fill, country)

    if log.source == "reactive":
        other, values, exports = "reverse", np.sum([reactive_kvar(meter, stepped) for meter in meters], axis=0), []
    else:
        other, values = "export", np.sum([stepped(meter.own) for meter in meters], axis=0)
        exports = [stepped(meter.export) for meter in meters if meter.export]
    for meter in meters:
        check_daylight(meter.own)
        if meter.export:
            meter.own.log.read_as[other] = ", ".join(
                filter(None, map(meter.export.log.read_as.get, ("rows", "values", "unit")))
            )
            meter.own.log.add_findings(f"its {other}", meter.export.log)
    log.absorb({f"{number}. {meter.own.log.path.name}": meter.own.log for number, meter in enumerate(meters, 1)})
    return values, np.sum(exports, axis=0) if exports else None


def _rounded(values: Floats) -> Floats:
    return np.round(values, _DECIMALS) + 0.0


def _notes_on_ahead(asked: bool, ahead_s: Floats, ends_s: list[float], window: Window | None, log: Log) -> list[str]:
    if len(ahead_s) > 1:
        return [
            Remark(f"The rows from {log.when(ahead_s[0])} on have no load, so only `parkems dispatch` reads this file.")
        ]
    if asked:
        return ["No price, event or temperature reaches past the load, so --for-dispatch adds no rows."]
    if not (window and window.last) and max(ends_s, default=0.0) > ahead_s[0] + LONGEST_INTERPOLATED_S:
        return [
            f"Prices, events or temperatures after the load's end at {log.when(ahead_s[0])} are left out. "
            "To plan the next day on them, add --for-dispatch."
        ]
    return []


def _report(
    log: Log, values: Floats, edges_s: Floats, measured: Measured | None, flows_kw: tuple[Floats, Floats] | None
) -> SourceReport:
    figures: dict[str, float | str]
    if log.source in ("outdoor", "price"):
        unit = "c" if log.source == "outdoor" else "price"
        figures = {
            f"mean_{unit}": float(values.mean()),
            f"min_{unit}": float(values.min()),
            f"max_{unit}": float(values.max()),
        }
    elif log.source in OF_THE_BATTERY:
        figures = battery_figures(log.source, values, (edges_s[1] - edges_s[0]) / 3600)
    elif log.source == "reactive":
        kvarh = float(np.abs(values).sum() * (edges_s[1] - edges_s[0]) / 3600)
        figures = {"reactive_kvarh": round(kvarh, 6), "peak_kvar": float(np.abs(values).max())}
    else:
        energies = dict(zip(("energy_kwh", "import_kwh", "export_kwh"), (values, *(flows_kw or ())), strict=False))
        figures = {
            **{name: round(float(kw.sum() * (edges_s[1] - edges_s[0]) / 3600), 6) for name, kw in energies.items()},
            "peak_kw": float(values.max()),
            "peak_at": log.when(edges_s[np.argmax(values)]),
        }
    return log.report((int(edges_s[0]), int(edges_s[-1])), measured.covers_s if measured else None, figures)


def _add_events(
    events: event_list.Events, edges_s: Floats, settings: Settings, columns: dict[str, Floats]
) -> SourceReport:
    marks, count = event_list.on_steps(events, edges_s, settings)
    columns |= {name: np.round(values, _DECIMALS) for name, values in marks.items()}
    hours = float(marks.get("dr_share", marks["dr_price"] > 0).sum() * (edges_s[1] - edges_s[0]) / 3600)
    covers_s = events.start_s.min(), events.end_s.max()
    return events.log.report((int(edges_s[0]), int(edges_s[-1])), covers_s, {"events": count, "event_hours": hours})
