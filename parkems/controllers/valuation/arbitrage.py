"""What a stored kWh is worth for the announced prices alone, as if the load could always take it."""

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.controllers.valuation.hindsight import Size
from parkems.controllers.valuation.recursion import Store, backward
from parkems.controllers.valuation.step_prices import StepPrices, as_steps
from parkems.controllers.valuation.store import CELLS, Limits
from parkems.model.scenario import Scenario


def arbitrage_prices(scenario: Scenario, rows: Ints, parts: int) -> Floats:
    """After each of some consecutive rows, for each of so many equal parts of the battery. It looks a day past them."""
    ahead = np.arange(rows[0], min(rows[-1] + 1 + scenario.steps_in(24), len(scenario.site)))
    ess, zeros = Size.of(scenario.settings.ess), np.zeros(len(ahead))
    prices = StepPrices(scenario.price[ahead], *[zeros] * (len(StepPrices._fields) - 1))
    limits = Limits(zeros + ess.usable_kwh, zeros + ess.rated_kw, zeros + ess.rated_kw, zeros)
    steps = as_steps(scenario, zeros + scenario.dt_h, prices, limits, with_caps=False)
    cell_kwh = ess.usable_kwh / (CELLS - 1)
    after = np.zeros((1, 1, 1, CELLS), dtype=np.float32)
    tables = backward(
        Store(cell_kwh, ess.charge_efficiency, ess.discharge_efficiency),
        steps,
        zeros[:, None] + ess.rated_kw,
        np.ones((1, 1)),
        np.zeros(1, dtype=np.int64),
        (np.zeros(1), np.zeros(1)),
        np.zeros((len(ahead), 2), dtype=bool),
        after,
        np.arange(len(ahead)),
    )
    costs = np.concatenate([tables, after[None]])[1 : len(rows) + 1, 0, 0, 0]
    edges = np.linspace(0, CELLS - 1, parts + 1).round().astype(int)
    return np.asarray(-np.diff(costs[:, edges]) / (np.diff(edges) * cell_kwh))
