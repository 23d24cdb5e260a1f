"""What each size of ESS would save, whether it pays, and which is best."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import timedelta
from itertools import product
from typing import Any

from joblib import Parallel, cpu_count, delayed

from parkems.data.site import Site
from parkems.data.window import Window
from parkems.errors import InputError
from parkems.learning.runs import Run
from parkems.model.assembly import build_scenario
from parkems.model.scenario import Scenario
from parkems.progress import Progress, silent
from parkems.studies.evaluation import describe, regulated
from parkems.studies.sizing.notes import assumption_notes, outcome_notes, that_apply
from parkems.studies.sizing.search import LARGEST, best_with_foresight, check_neighbours, largest_size
from parkems.studies.sizing.trials import Pair, Size, Year, appraise, run_year, with_size
from parkems.studies.study import Study
from parkems.studies.sweep.workers import local_processes

__all__ = ["Size", "Sizing", "size"]

MOST_SIZES, _MOST_RATINGS = 100, 10
# Below this many steps in all, starting processes takes longer than it saves.
_PARALLEL_FROM_STEPS, _RULES_PARALLEL_FROM_STEPS = 3000, 100_000


@dataclass(frozen=True, eq=False)
class Sizing:
    controller: str
    scenario: Scenario
    sizes: tuple[Size, ...]
    yearly_cost_without_ess: float
    notes: tuple[str, ...]
    searched: bool = False
    """Whether the sizes were found, and not given."""
    unbounded: bool = False
    """Whether the NPV still grew at the largest size that the search admits. `best` is then no optimum."""

    @property
    def days(self) -> float:
        return (self.scenario.stop - self.scenario.start) * self.scenario.dt_h / 24

    @property
    def extrapolated(self) -> bool:
        return self.days < 364

    @property
    def best(self) -> Size | None:
        """The size with the highest NPV, if any pays."""
        best = max(self.sizes, key=lambda each: each.npv)
        return best if best.npv > 0 else None

    def rows(self) -> list[dict[str, Any]]:
        return [{"controller": self.controller} | asdict(each) for each in self.sizes]

    def to_dict(self) -> dict[str, Any]:
        return (
            {"controller": self.controller, "results": self.rows(), "best": self.best and asdict(self.best)}
            | {"searched": self.searched, "unbounded": self.unbounded}
            | {"yearly_cost_without_ess": self.yearly_cost_without_ess}
            | {"days": self.days, "extrapolated": self.extrapolated}
            | describe(self.scenario)
            | {"notes": list(self.notes)}
        )


class _Trials:
    """Runs each size once, side by side. The park without an ESS is the size None."""

    def __init__(self, scenario: Scenario, name: str, run: Run | None, jobs: int | None, progress: Progress) -> None:
        self._scenario, self._name, self._run, self._jobs, self._progress = scenario, name, run, jobs, progress
        self.years: dict[Pair | None, Year] = {}
        self.sizes: dict[Pair, Size] = {}
        self.notes: list[str] = []

    def npvs(self, pairs: Sequence[Pair]) -> list[float]:
        scenario, settings = self._scenario, self._scenario.settings
        new = [pair for pair in dict.fromkeys([*pairs, None]) if pair not in self.years]
        enough = _PARALLEL_FROM_STEPS if self._name in ("mpc", "optimum") else _RULES_PARALLEL_FROM_STEPS
        jobs = self._jobs or (cpu_count() if len(new) * (scenario.stop - scenario.start) >= enough else 1)
        shared = scenario.site, scenario.start, scenario.stop, self._name, self._run
        tasks = [delayed(run_year)(with_size(settings, pair), *shared) for pair in new]
        total = len(self.years) + len(new)
        self._progress("size", len(self.years), total)
        with local_processes():
            pool = Parallel(max(min(jobs, len(new)), 1), return_as="generator", batch_size=1, max_nbytes=None)
            for (year, notes), pair in zip(pool(tasks), new, strict=True):
                self.years[pair] = year
                self.notes += notes
                self._progress("size", len(self.years), total)
        self.sizes |= {pair: appraise(with_size(settings, pair), self.years[pair], self.years[None]) for pair in pairs}
        return [self.sizes[pair].npv for pair in pairs]


def size(
    study: Study,
    capacity_kwh: Sequence[float] | None = None,
    rated_kw: Sequence[float] | None = None,
    *,
    controller: str = "mpc",
    jobs: int | None = None,
    progress: Progress = silent,
) -> Sizing:
    """Every capacity with every rating, by default ess.rated_kw, over the study's window or its last year.

    With no capacities, it finds the best for each rating; with no ratings either, the best of both.
    """
    if controller == "no-storage":
        raise InputError("no-storage never uses the ESS, so no size would save anything. Use mpc.")
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs {jobs}: at least one process is needed. Give 1 or more.")
    capacities_kwh = _checked("--capacity-kwh", capacity_kwh, LARGEST[0])
    ratings_kw = _checked("--rated-kw", rated_kw, LARGEST[1])
    pairs = list(product(capacities_kwh, ratings_kw or [study.settings.ess.rated_kw]))
    if len(pairs) > MOST_SIZES:
        raise InputError(f"--capacity-kwh and --rated-kw make {len(pairs)} sizes. Give at most {MOST_SIZES}.")
    if not pairs and len(ratings_kw) > _MOST_RATINGS:
        raise InputError(f"--rated-kw: each rating is a search of its own. Give at most {_MOST_RATINGS}.")
    scenario = study.scenario(_last_year(study.site))
    run = study.runs[0] if study.runs else None
    # Checks and notes are for a park with an ESS, whose size is not the one in the settings.
    equipped = build_scenario(
        with_size(study.settings, largest_size(scenario, None)), study.site, scenario.start, scenario.stop
    )
    regulated(equipped, controller, run, any_size=True)  # a bad one is refused before any work

    trials = _Trials(scenario, controller, run, jobs, progress)
    if pairs:
        trials.npvs(pairs)
    searched: Sequence[float | None] = () if pairs else ratings_kw or (None,)
    findings = [note for kw in searched for note in _search(scenario, kw, trials, progress)]
    tried = sorted(trials.sizes)
    sizes, without = tuple(trials.sizes[pair] for pair in tried), trials.years[None]
    sizing = Sizing(controller, scenario, sizes, without.cost, (), searched=not pairs)
    if not pairs and (best := sizing.best):
        most_kwh, most_kw = largest_size(scenario, best.rated_kw if ratings_kw else None)
        sizing = replace(
            sizing, unbounded=best.capacity_kwh >= most_kwh or (not ratings_kw and best.rated_kw >= most_kw)
        )
    notes = [
        *that_apply([*equipped.notes, *trials.notes]),
        *assumption_notes(scenario, controller, sizes),
        *outcome_notes(sizes, [trials.years[pair] for pair in tried], without),
        *findings,
        *_limits_of(sizing),
    ]
    return replace(sizing, notes=tuple(dict.fromkeys(notes)))


def _search(scenario: Scenario, rated_kw: float | None, trials: _Trials, progress: Progress) -> list[str]:
    ess, where = scenario.settings.ess, f" at {rated_kw:g} kW" if rated_kw else ""
    centre = best_with_foresight(scenario, rated_kw, progress)
    if centre is None:
        [npv] = trials.npvs([(ess.capacity_kwh, rated_kw or ess.rated_kw)])
        if npv > 0:
            centre = ess.capacity_kwh, rated_kw or ess.rated_kw
        else:
            return [f"No size pays{where}, even with perfect foresight. The table shows ess.capacity_kwh, for scale."]
    if check_neighbours(scenario, centre, rated_kw, trials.npvs):
        return []
    return [
        f"Under this controller the NPV was still rising{where} at the last size tried, far from the {centre[0]:g} kWh "
        f"and {centre[1]:g} kW that suit perfect foresight. Try further sizes with --capacity-kwh and --rated-kw."
    ]


def _last_year(site: Site) -> Window:
    whole = Window.of_rows(site, 0, len(site))
    assert whole.first and whole.last
    return Window(max(whole.first, whole.last - timedelta(364)), whole.last)


def _checked(flag: str, values: Sequence[float] | None, highest: float) -> list[float]:
    if values is None:
        return []
    if not len(values) or not all(0 < value <= highest for value in values):
        raise InputError(f"{flag}: give one or more numbers above 0 and at most {highest:,.0f}, such as 200,400.")
    return sorted({float(value) for value in values})


def _limits_of(sizing: Sizing) -> list[str]:
    best, notes = sizing.best, []
    capacities_kwh = {each.capacity_kwh for each in sizing.sizes}
    if sizing.extrapolated:
        notes.append(
            f"A year is extrapolated from {round(sizing.days, 1):g} day(s). Prices, weather and DR events change "
            "with the season, so the yearly saving may be far off. Use a whole year of data."
        )
    if sizing.unbounded:
        notes.append(
            "The size is unbounded: the NPV still grows at the largest ESS considered, far beyond the park's own "
            "needs. Check the export price, ess.price_per_kwh and finance.price_per_kw, and set "
            "site.import_limit_kw and site.export_limit_kw to those of the connection."
        )
    if best and not sizing.searched and len(capacities_kwh) > 1 and best.capacity_kwh == max(capacities_kwh):
        notes.append("The largest capacity tried has the highest NPV. A larger one may be better still.")
    return notes
