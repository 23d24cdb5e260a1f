"""The paper's MDP: nine states in, four actions between -1 and 1 out."""

import numpy as np

from parkems.arrays import Floats, Floats32
from parkems.config import Settings
from parkems.model.scenario import Scenario
from parkems.model.simulator import Action, State

STATES = (
    "production_kw", "office_kw", "dr_baseline_kw", "outdoor_c", "indoor_c", "pv_kw", "price", "ess_soc", "ev_soc",
)  # fmt: skip
ACTIONS = ("ess", "ev", "distribution_ratio", "hvac")


class PaperObserver:
    """The nine states, less `mean` and over `scale`: Algorithm 2's φ."""

    def __init__(self, scenario: Scenario, mean: tuple[float, ...], scale: tuple[float, ...]) -> None:
        self._series = _measured(scenario)
        self._mean, self._scale = np.array(mean), np.array(scale)

    def __call__(self, row: int, state: State) -> Floats32:
        states = np.empty((len(state.ess_soc), len(STATES)))
        states[:] = [values[row] for values in self._series]
        states[:, 4], states[:, 7], states[:, 8] = state.indoor_c, state.ess_soc, state.ev_soc
        return np.asarray((states - self._mean) / self._scale, dtype=np.float32)


def fit_states(scenario: Scenario) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The middle and half-width of each state's range in the window, which map it to -1..1."""
    table = np.column_stack(_measured(scenario))[scenario.rows]
    lowest, highest = table.min(axis=0), table.max(axis=0)
    hvac = scenario.settings.hvac
    lowest[4], highest[4] = hvac.comfort_min_c - 4, hvac.comfort_max_c + 4
    highest[7:] = 1
    half = (highest - lowest) / 2
    return tuple((lowest + half).tolist()), tuple(np.where(half > 1e-9, half, 1.0).tolist())


def to_action(settings: Settings, signal: Floats | Floats32) -> Action:
    """Signals between -1 and 1, one row a park in the order of ACTIONS, as physical requests."""
    ess, ev, ratio, hvac = np.asarray(signal, dtype=np.float64).T
    return Action(
        ess * settings.ess.rated_kw, ev * settings.ev.rated_kw, hvac * settings.hvac.rated_kw, (ratio + 1) / 2
    )


def _measured(scenario: Scenario) -> tuple[Floats, ...]:
    site, unknown = scenario.site, np.zeros(len(scenario.site))
    loads = (site.production_kw, site.office_kw, scenario.dr_baseline_kw)
    return (*loads, scenario.outdoor_c, unknown, site.pv_kw, scenario.price, unknown, unknown)
