"""The part of a saving that is only the charge that the battery began with."""

import numpy as np

from parkems.studies.evaluation import Result

# A smaller part of a saving changes no decision.
_NOTABLE_SHARE = 0.05


def opening_charge_value(result: Result) -> float:
    """What the ESS gave out and did not put back, at the mean price of the steps in which it discharged."""
    scenario, steps, ess = result.scenario, result.steps, result.scenario.settings.ess
    given_kwh = np.maximum(-steps.ess_kw, 0.0) * scenario.dt_h
    used_kwh = (ess.initial_soc - result.bill.final_ess_soc) * ess.capacity_kwh * ess.discharge_efficiency
    if used_kwh <= 0 or not given_kwh.any():
        return 0.0
    exported_kwh = np.minimum(np.maximum(-steps.grid_kw, 0.0) * scenario.dt_h, given_kwh)
    earned = scenario.price[scenario.rows] @ (given_kwh - exported_kwh)
    earned += scenario.export_price[scenario.rows] @ exported_kwh
    return float(earned * min(used_kwh / given_kwh.sum(), 1.0))


def opening_charge_notes(name: str, value: float, saving: float, currency: str) -> list[str]:
    if saving < 0.01 or value < _NOTABLE_SHARE * saving:
        return []
    part = "all" if value >= saving - 0.005 else f"{value / saving:.0%}"
    return [
        f"{name}: {part} of its saving of {saving:,.2f} {currency} is only the charge that the battery began with "
        f"and did not put back, which was worth {value:,.2f} {currency}. Use a longer window, or start it empty "
        "by setting ess.initial_soc to ess.soc_min."
    ]
