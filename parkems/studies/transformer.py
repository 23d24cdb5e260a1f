"""Whether a controller's grid power fits through the site's transformer."""

import numpy as np

from parkems.arrays import Floats
from parkems.config import Settings, load_settings
from parkems.data.stamps import format_stamps
from parkems.model.billing.riders.reactive import reactive_kvar
from parkems.model.scenario import Scenario

# A solver may leave a plan this far beyond a limit.
_TOLERANCE_KVA = 1e-3


def overloaded_h(scenario: Scenario, grid_kw: Floats) -> float:
    """The window's hours above site.transformer_kva, in either direction."""
    return np.count_nonzero(_overload_kva(scenario, grid_kw)) * scenario.dt_h


def overload_notes(scenario: Scenario, grid_kw: Floats) -> list[str]:
    """One for import and one for export, each with the limit to set."""
    site, location, notes = scenario.site, scenario.settings.site, []
    overload_kva, rating_kva = _overload_kva(scenario, grid_kw), location.transformer_kva or 0.0
    for way, sign, limit_kw in (("import", 1, location.import_limit_kw), ("export", -1, location.export_limit_kw)):
        over_kva = overload_kva * ((grid_kw >= 0) == (sign > 0))
        if not over_kva.any():
            continue
        worst, most_kw = int(np.argmax(over_kva)), highest_limit_kw(scenario)
        moment = format_stamps(site.utc_s[[scenario.start + worst]], site.timezone)[0]
        remedy = f"Controllers keep only to site.{way}_limit_kw: set it to at most {most_kw:.0f}"
        if limit_kw is not None and limit_kw <= most_kw:
            remedy = f"The load itself passes site.{way}_limit_kw, and this controller does not make up for that"
        elif not _reactive_kvar(scenario).any():
            remedy += ", times the site's power factor"
        hours = np.count_nonzero(over_kva) * site.dt_h
        notes.append(
            f"the {way} overloads the transformer of {rating_kva:,g} kVA for {hours:,g} h, "
            f"and reaches {rating_kva + over_kva[worst]:,.1f} kVA at {moment}. {remedy}."
        )
    return notes


def highest_limit_kw(scenario: Scenario) -> float:
    """The whole kW that the transformer can carry beside the window's highest reactive power."""
    rating_kva, kvar = scenario.settings.site.transformer_kva or 0.0, np.abs(_reactive_kvar(scenario)).max()
    return float(np.floor(np.sqrt(max(rating_kva**2 - kvar**2, 0.0))))


def _overload_kva(scenario: Scenario, grid_kw: Floats) -> Floats:
    over_kva = np.hypot(grid_kw, _reactive_kvar(scenario)) - (scenario.settings.site.transformer_kva or np.inf)
    return np.where(over_kva > _TOLERANCE_KVA, over_kva, 0.0)


def _reactive_kvar(scenario: Scenario) -> Floats:
    """0 where it is unknown."""
    kvar = reactive_kvar(scenario.charges.frame, scenario.settings.site)
    return np.zeros(scenario.stop - scenario.start) if kvar is None else np.nan_to_num(kvar[scenario.rows])


def within_transformer(settings: Settings, scenario: Scenario) -> Settings:
    """With the import and export limits no higher than the scenario's transformer can carry."""
    most_kw = highest_limit_kw(scenario) if settings.site.transformer_kva else None
    limits_kw = {key: getattr(settings.site, key) for key in ("import_limit_kw", "export_limit_kw")}
    lowered = {key: most_kw for key, kw in limits_kw.items() if most_kw and (kw is None or kw > most_kw)}
    return load_settings(overrides={"site": lowered}, base=settings)
