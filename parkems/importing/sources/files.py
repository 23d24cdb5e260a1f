"""A source's files, each read by its format, then joined in time or kept apart to be added."""

from dataclasses import replace

from parkems.config.sources import ProductionSource, Source
from parkems.errors import InputError
from parkems.files import read_bytes
from parkems.importing import formats
from parkems.importing.layouts.selection import options_for, select_table
from parkems.importing.layouts.tabular import read_table
from parkems.importing.layouts.unstamped import read_unstamped
from parkems.importing.report import Log
from parkems.importing.sources.channels import read_recording
from parkems.importing.sources.combining import Meter, joined_meters, with_idle_blanks
from parkems.importing.sources.quantities import check_settings
from parkems.importing.sources.source import finished
from parkems.notes import Remark
from parkems.tables import limits
from parkems.tables.table import grids_in


def read_source(source: Source, log: Log, step_s: int | None) -> list[Meter]:
    """The meters whose sum is the source. Each has a log of its own."""
    check_settings(log.source, source)
    if source.combine and not log.others:
        log.assumptions.append(Remark(f"There is only one file, so {log.source}.combine changes nothing."))
    meters = [_read_file(source, log.part(path), step_s) for path in (log.path, *log.others)]
    meters = _stamped_alike(meters, source, step_s)
    if len(meters) > 1 and source.combine != "add" and any(meter.own.typical for meter in meters):
        raise InputError(
            f"{log.files}: a typical year cannot be joined with another file. Give one file"
            + ("." if log.source == "outdoor" else f", or add them up with --set {log.source}.combine=add.")
        )
    chains = _chains(meters) if source.combine == "add" else [meters]
    if log.others:
        log.read_as["files"] = f"{len(meters)}, " + ("added up" if len(chains) > 1 else "joined in time")
    net = isinstance(source, ProductionSource) and (source.is_net or bool(source.net_of_ess))
    whole = [with_idle_blanks(_joined(chain, source)) for chain in chains]
    return [Meter(finished(each.own, net), each.export and finished(each.export, True)) for each in whole]


def _read_file(source: Source, log: Log, step_s: int | None) -> Meter:
    options, data = options_for(log.source, source), read_bytes(log.path, limits.FILE_BYTES)
    if recording := formats.in_document(data, log.path, options):
        return read_recording(recording, source, log)
    grids = grids_in(data, log.path, options)
    del data
    if recording := formats.in_grids(grids, log.path):
        return read_recording(recording, source, log)
    if source.start is not None:
        return read_unstamped(grids, source, log, step_s)
    table = select_table(log.path, grids, source, log)
    return read_table(*formats.with_known_settings(table, source, log), log)


def _stamped_alike(meters: list[Meter], source: Source, step_s: int | None) -> list[Meter]:
    """A part of a month may not show that its stamps are ends, while a whole month of the same export does."""

    def stamped(meter: Meter, mark: str) -> bool:
        return meter.own.log.read_as.get("stamps") == f"at the {mark} of each interval"

    ends = {meter.own.log.read_as["times"]: meter.own.log.path for meter in meters if stamped(meter, "end")}
    alike = []
    for meter in meters:
        log = meter.own.log
        if stamped(meter, "start") and (model := ends.get(log.read_as["times"])):
            log = log.part()
            log.assume(f"Stamps mark the end of each interval, as in {model.name}.", "stamp=start")
            alike.append(_read_file(source.model_copy(update={"stamp": "end"}), log, step_s))
        else:
            alike.append(meter)
    return alike


def _chains(meters: list[Meter]) -> list[list[Meter]]:
    """Files that follow each other are one series even so, as with monthly exports of several inverters."""
    chains: list[list[Meter]] = []
    for meter in sorted(meters, key=lambda meter: meter.own.covers_s[0]):
        first_s, last_s = meter.own.covers_s
        for chain in chains:
            before = chain[-1].own
            overlap_s = before.covers_s[1] - first_s
            shorter_s = min(last_s - first_s, before.covers_s[1] - before.covers_s[0])
            if not (meter.own.modelled or before.modelled) and overlap_s <= 0.1 * shorter_s:
                chain.append(meter)
                break
        else:
            chains.append([meter])
    return chains


def _joined(chain: list[Meter], source: Source) -> Meter:
    if len(chain) == 1:
        return chain[0]
    first, *others = (meter.own.log for meter in chain)
    key = first.source
    adding = "" if key == "outdoor" else f"If they are separate meters, add them up with --set {key}.combine=add. "
    remedy = None if source.combine else f"{adding}If the later one corrects the earlier, add --set {key}.combine=join."
    log = replace(first.part(), others=tuple(other.path for other in others))
    return joined_meters({str(meter.own.log.path): meter for meter in chain}, remedy, log)
