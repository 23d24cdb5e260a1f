"""Sizes run side by side, each once and under each tariff that the site may choose."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple, Self

from joblib import Parallel, cpu_count, delayed

from parkems.config import load_settings
from parkems.learning.runs import Run
from parkems.model.assembly import build_scenario
from parkems.model.scenario import Scenario
from parkems.progress import Progress
from parkems.studies.sizing.old_peaks import FORGOTTEN, old_peaks_cost
from parkems.studies.sizing.trials import Pair, Size, Trial, Year, appraise, run_year, with_size
from parkems.studies.sweep.workers import local_processes
from parkems.studies.transformer import highest_limit_kw

# Below this many steps in all, starting processes takes longer than it saves.
_PARALLEL_FROM_STEPS, _RULES_PARALLEL_FROM_STEPS = 3000, 100_000


class Choice(NamedTuple):
    """The site under one tariff."""

    tariff: str | None
    """Its name, if it is one of several."""
    today: Scenario
    """With no ESS, and the peaks that it really had."""
    to_run: Scenario
    """Within the transformer, and with no peak from before the window."""

    @classmethod
    def of(cls, tariff: str | None, scenario: Scenario) -> Self:
        settings, window = scenario.settings, (scenario.site, scenario.start, scenario.stop)
        changes = dict(FORGOTTEN) if scenario.charges.carries_peaks else {}
        if settings.site.transformer_kva and (most_kw := highest_limit_kw(scenario)):
            limits_kw = {key: getattr(settings.site, key) for key in ("import_limit_kw", "export_limit_kw")}
            changes |= {key: most_kw for key, kw in limits_kw.items() if kw is None or kw > most_kw}
        to_run = load_settings(overrides={"site": changes}, base=settings)
        return cls(tariff, build_scenario(with_size(settings, None), *window), build_scenario(to_run, *window))


class Billed(NamedTuple):
    year: Year
    first_year_cost: float
    """What the real peaks from before the window add, once."""
    tariff: str | None


class Bench:
    """The park without an ESS is the size None."""

    def __init__(
        self, choices: Sequence[Choice], controller: str, run: Run | None, jobs: int | None, progress: Progress
    ) -> None:
        self.choices, self._controller, self._run, self._jobs, self._progress = choices, controller, run, jobs, progress
        self._trials: dict[tuple[Pair | None, int], Trial] = {}
        self.sizes: dict[Pair, Size] = {}
        self.billed: dict[Pair | None, Billed] = {}
        """Under the best tariff for each."""

    @property
    def notes(self) -> list[str]:
        return [note for trial in self._trials.values() for note in trial.notes]

    def npvs(self, pairs: Sequence[Pair]) -> list[float]:
        new = [pair for pair in dict.fromkeys([*pairs, None]) if pair not in self.billed]
        self._run_all(list(product(new, range(len(self.choices)))))
        settings, numbers = self.choices[0].today.settings, range(len(self.choices))
        without = self.billed[None] = min((self._bill(None, n) for n in numbers), key=lambda each: each.year.cost)
        for pair in filter(None, new):
            each_way = [self._bill(pair, number) for number in numbers]
            appraised = [
                appraise(with_size(settings, pair), year, without.year, once - without.first_year_cost, tariff)
                for year, once, tariff in each_way
            ]
            self.sizes[pair], self.billed[pair] = max(zip(appraised, each_way, strict=True), key=lambda x: x[0].npv)
        return [self.sizes[pair].npv for pair in pairs]

    def _run_all(self, cases: list[tuple[Pair | None, int]]) -> None:
        scenario, total = self.choices[0].today, len(self._trials) + len(cases)
        enough = _PARALLEL_FROM_STEPS if self._controller in ("mpc", "optimum") else _RULES_PARALLEL_FROM_STEPS
        jobs = self._jobs or (cpu_count() if len(cases) * (scenario.stop - scenario.start) >= enough else 1)
        tasks = []
        for pair, number in cases:
            own = self.choices[number].to_run
            window = own.site, own.start, own.stop
            tasks.append(delayed(run_year)(with_size(own.settings, pair), *window, self._controller, self._run))
        self._progress("size", len(self._trials), total)
        with local_processes():
            pool = Parallel(max(min(jobs, len(cases)), 1), return_as="generator", batch_size=1, max_nbytes=None)
            for trial, case in zip(pool(tasks), cases, strict=True):
                self._trials[case] = trial
                self._progress("size", len(self._trials), total)

    def _bill(self, pair: Pair | None, number: int) -> Billed:
        choice, (year, grid_kw, _) = self.choices[number], self._trials[pair, number]
        lasting, once = old_peaks_cost(choice.today, grid_kw, self._trials[None, number].grid_kw)
        return Billed(year._replace(demand=year.demand + lasting), once, choice.tariff)
