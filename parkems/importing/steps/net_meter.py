"""From a meter at the grid connection, which reads the load less the PV, back to the load."""

import numpy as np

from parkems.arrays import Floats
from parkems.config.sources import ProductionSource
from parkems.errors import InputError
from parkems.importing.report import Log

# Below this share of its peak, PV is too weak to tell anything from.
_SUNNY_SHARE = 0.1


def check_net_settings(source: ProductionSource, has_pv: bool, has_ess: bool) -> None:
    if source.net_of_ess and not has_ess:
        raise InputError(
            "The production meter is described as including a battery, but there is no battery's log to take out. "
            "Give it with --ess, or remove production.net_of_ess."
        )
    if source.export_column is not None and source.net_of_pv is False:
        raise InputError(
            "production.export_column is set, so the meter is net of PV, but production.net_of_pv = false. Remove one."
        )
    if source.net_of_pv and source.export_column is None and not has_pv:
        raise InputError(
            "The production meter is described as net of PV, but there is no PV to add back. Give it with --pv. "
            "Without a PV file, remove production.net_of_pv."
        )


def net_kw(meter_kw: Floats, exported_kw: Floats, log: Log) -> Floats:
    log.read_as["load"] = "the meter, less its export"
    if exported_kw.any() and log.source == "production":
        log.assumptions.append(
            "The site exports, so this load is net of its generation. To see the load itself, give the PV with --pv."
        )
    return meter_kw - exported_kw


def includes_battery(source: ProductionSource, has_pv: bool, has_export: bool, log: Log) -> bool:
    """A meter that sees the PV is at the grid connection, and sees the battery too."""
    if source.net_of_ess is not None:
        return source.net_of_ess
    is_at_the_grid = source.is_net or has_export
    if is_at_the_grid or (source.net_of_pv is None and not has_pv):
        log.assume("It includes the battery, as a utility's meter does.", "net_of_ess=false", is_proof=is_at_the_grid)
        return True
    log.assume("It is taken as the load itself, without the battery.", "net_of_ess=true")
    return False


def without_battery_kw(load_kw: Floats, ess_kw: Floats, edges_s: Floats, has_pv: bool, log: Log) -> Floats:
    """Where the battery's log is missing, whatever it did stays in the load."""
    log.read_as["load"] = f"{log.read_as.get('load', 'the meter')}, less the battery"
    load_kw = load_kw - np.nan_to_num(ess_kw)
    remedy = "check the sources' stamps and units" if has_pv else "give any PV with --pv"
    what = f"step with a negative load once the battery is taken out, kept ({remedy}, and ess_power.positive)"
    log.fault("negative", what, edges_s[:-1][load_kw < -1e-6])
    return load_kw


def own_load_kw(
    meter_kw: Floats,
    exported_kw: Floats | None,
    pv_kw: Floats,
    edges_s: Floats,
    source: ProductionSource,
    log: Log,
    has_battery: bool,
) -> Floats:
    if not source.is_net and exported_kw is None:
        if source.net_of_pv is None:
            log.assumptions.append(
                "It is taken as the load itself, from which PV is still to be subtracted. A utility meter usually "
                "reads net of PV: then set production.net_of_pv=true, or the PV counts twice. "
                "production.net_of_pv=false confirms this reading."
            )
        return meter_kw
    log.read_as["load"] = f"the meter{'' if exported_kw is None else ', less its export'}, plus the PV"
    load_kw = meter_kw + pv_kw - (0.0 if exported_kw is None else exported_kw)
    if exported_kw is None and meter_kw.min() >= 0:
        hidden = (meter_kw == 0) & (pv_kw > _SUNNY_SHARE * pv_kw.max())
        what = "step with PV and no import, whose load is too high by any export (set production.export_column)"
        log.fault("unknown_export", what, edges_s[:-1][hidden])
    what = "step with more export than PV, kept as a negative load (check both sources' stamps and units)"
    if not has_battery:
        log.fault("negative", what, edges_s[:-1][load_kw < -1e-6])
    return np.asarray(load_kw)
