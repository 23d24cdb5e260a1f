"""Sizes run side by side, each once and under each tariff that the site may choose."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from joblib import Parallel, cpu_count, delayed

from parkems.config import load_settings
from parkems.learning.runs import Run
from parkems.model.assembly import build_scenario
from parkems.model.scenario import Scenario
from parkems.progress import Progress
from parkems.studies.evaluation import Result
from parkems.studies.sizing.old_peaks import FORGOTTEN, old_peaks_cost
from parkems.studies.sizing.trials import Pair, Size, Trial, Year, appraise, run_year, with_size
from parkems.studies.sweep.workers import local_processes
from parkems.studies.transformer import within_transformer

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
        changes = FORGOTTEN if scenario.charges.carries_peaks else {}
        to_run = load_settings(overrides={"site": changes}, base=within_transformer(settings, scenario))
        return cls(tariff, build_scenario(with_size(settings, None), *window), build_scenario(to_run, *window))


class Appraised(NamedTuple):
    """One size, or none, under one tariff."""

    year: Year
    first_year_cost: float
    """What the real peaks from before the window add, once."""
    tariff: str | None
    result: Result
    """Its steps, at the site as it is today."""


Case = tuple[Pair | None, int]
"""A size, and the number of a choice."""


class Bench:
    """The park without an ESS is the size None."""

    def __init__(
        self, choices: Sequence[Choice], controller: str, run: Run | None, jobs: int | None, progress: Progress
    ) -> None:
        self.choices, self.controller, self._run, self.jobs, self.progress = choices, controller, run, jobs, progress
        self.trials: dict[Case, Trial] = {}
        self.sizes: dict[Pair, Size] = {}
        self.appraised: dict[Pair | None, Appraised] = {}
        """Under the best tariff for each."""

    @property
    def notes(self) -> list[str]:
        return [note for trial in self.trials.values() for note in trial.notes]

    def npvs(self, pairs: Sequence[Pair]) -> list[float]:
        run_side_by_side([self], pairs, "size")
        return [self.sizes[pair].npv for pair in pairs]

    def task(self, case: Case) -> Any:
        own = self.choices[case[1]].to_run
        return delayed(run_year)(
            with_size(own.settings, case[0]), own.site, own.start, own.stop, self.controller, self._run
        )

    def appraise(self, pairs: Sequence[Pair]) -> None:
        """Once they have been run."""
        settings, numbers = self.choices[0].today.settings, range(len(self.choices))
        without = self.appraised[None] = min((self._bill(None, n) for n in numbers), key=lambda each: each.year.cost)
        for pair in (pair for pair in pairs if pair not in self.sizes):
            each_way = [self._bill(pair, number) for number in numbers]
            sizes = [
                appraise(with_size(settings, pair), year, without.year, once - without.first_year_cost, tariff)
                for year, once, tariff, _ in each_way
            ]
            self.sizes[pair], self.appraised[pair] = max(zip(sizes, each_way, strict=True), key=lambda x: x[0].npv)

    def _bill(self, pair: Pair | None, number: int) -> Appraised:
        choice, (year, steps, bill, _) = self.choices[number], self.trials[pair, number]
        lasting, once = old_peaks_cost(choice.today, steps.grid_kw, self.trials[None, number].steps.grid_kw)
        result = Result(self.controller, choice.today, steps, bill, None, ())
        return Appraised(year._replace(demand=year.demand + lasting), once, choice.tariff, result)


def run_side_by_side(benches: Sequence[Bench], pairs: Sequence[Pair], label: str) -> None:
    """These sizes on each bench, in one pool. The quick runs with no ESS come last, and fill its gaps."""
    cases = [
        (bench, (pair, number))
        for pair in dict.fromkeys([*pairs, None])
        for bench in benches
        for number in range(len(bench.choices))
        if (pair, number) not in bench.trials
    ]
    first, done = benches[0], sum(len(bench.trials) for bench in benches)
    plans = any(bench.controller in ("mpc", "optimum") for bench in benches)
    steps = len(cases) * (first.choices[0].today.stop - first.choices[0].today.start)
    jobs = first.jobs or (
        cpu_count() if steps >= (_PARALLEL_FROM_STEPS if plans else _RULES_PARALLEL_FROM_STEPS) else 1
    )
    total = done + len(cases)
    first.progress(label, done, total)
    with local_processes():
        pool = Parallel(max(min(jobs, len(cases)), 1), return_as="generator", batch_size=1, max_nbytes=None)
        trials = pool([bench.task(case) for bench, case in cases])
        for count, (trial, (bench, case)) in enumerate(zip(trials, cases, strict=True), done + 1):
            bench.trials[case] = trial
            first.progress(label, count, total)
    for bench in benches:
        bench.appraise(pairs)
