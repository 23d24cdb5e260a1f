"""What the park holds, as the networks see it: the ESS's energy, the vehicles' and the building's warmth."""

import numpy as np

from parkems.arrays import Floats32, Ints
from parkems.controllers.agent.observing.features import LARGEST
from parkems.model.scenario import Scenario
from parkems.model.simulator import State, clip

STORES = ("ess_soc", "ev_surplus", "indoor")


def scaled_stores(scenario: Scenario, rows: Ints, state: State, after: bool) -> Floats32:
    """Each from about -2 to 2. `state` is the one at the step's start, or `after` its action."""
    ess, ev, hvac = scenario.settings.ess, scenario.settings.ev, scenario.settings.hvac
    stores = np.zeros((len(rows), len(STORES)), dtype=np.float32)
    if ess.enabled:
        stores[:, 0] = 4 * (state.ess_soc - ess.soc_min) / (ess.soc_max - ess.soc_min) - 2
    if ev.enabled:
        on_site = scenario.ev_steps_left[rows] > after
        stores[:, 1] = 4 * (state.ev_soc - ev.departure_soc) / (ev.soc_max - ev.soc_min) * on_site
    if hvac.enabled:
        band_c = hvac.comfort_max_c - hvac.comfort_min_c
        stores[:, 2] = clip(3 * (state.indoor_c - hvac.comfort_min_c) / band_c - 1.5, -LARGEST, LARGEST)
    return stores
