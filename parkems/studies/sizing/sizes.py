"""What each size of ESS would save, whether it pays, and which is best."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import timedelta
from itertools import product
from typing import Any

from parkems.data.site import Site
from parkems.data.window import Window
from parkems.errors import InputError
from parkems.model.assembly import build_scenario
from parkems.model.billing.energy import overridden
from parkems.model.scenario import Scenario
from parkems.progress import Progress, silent
from parkems.studies.evaluation import Result, describe, regulated
from parkems.studies.sizing.bench import Bench, Choice
from parkems.studies.sizing.controls import Control, Studies, by_control, kind_of
from parkems.studies.sizing.notes import assumption_notes, finance_notes, outcome_notes, that_apply
from parkems.studies.sizing.search import LARGEST, best_with_foresight, check_neighbours, largest_size
from parkems.studies.sizing.sensitivity import Swing, swings
from parkems.studies.sizing.trials import Size, with_size
from parkems.studies.study import Study

__all__ = ["Size", "Sizing", "size"]

MOST_SIZES, _MOST_RATINGS, _MOST_TARIFFS = 100, 10, 6
# Programs may read the CSV by position.
_FIRST_COLUMNS = (
    "capacity_kwh", "rated_kw", "capital_cost", "yearly_saving", "yearly_cycles", "life_years", "payback_years", "npv",
    "yearly_discomfort_change_c_h", "yearly_energy_saving", "yearly_demand_saving", "yearly_dr_saving",
    "yearly_other_saving",
)  # fmt: skip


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
    tariff_without_ess: str | None = None
    """The cheapest, where there are several to choose from."""
    controls: tuple[Control, ...] = ()
    """The leader under each kind of control, if that was asked for."""
    before_and_after: tuple[Result, Result] | None = None
    """The window without an ESS, and with the leader."""

    @property
    def days(self) -> float:
        return (self.scenario.stop - self.scenario.start) * self.scenario.dt_h / 24

    @property
    def extrapolated(self) -> bool:
        return self.days < 364

    @property
    def leader(self) -> Size:
        """The size with the highest NPV."""
        return max(self.sizes, key=lambda each: each.npv)

    @property
    def best(self) -> Size | None:
        """The same, if it pays."""
        return self.leader if self.leader.npv > 0 else None

    @property
    def sensitivity(self) -> list[Swing]:
        """Of the leader."""
        return swings(self.scenario.settings.finance, self.leader)

    def rows(self) -> list[dict[str, Any]]:
        """One value a key, as in the CSV."""
        return [{"controller": self.controller} | dict.fromkeys(_FIRST_COLUMNS) | each.row() for each in self.sizes]

    def to_dict(self) -> dict[str, Any]:
        results = [row | asdict(each) for row, each in zip(self.rows(), self.sizes, strict=True)]
        return (
            {"controller": self.controller, "results": results, "best": self.best and asdict(self.best)}
            | {"searched": self.searched, "unbounded": self.unbounded}
            | {"yearly_cost_without_ess": self.yearly_cost_without_ess, "tariff_without_ess": self.tariff_without_ess}
            | {"sensitivity": [each._asdict() for each in self.sensitivity]}
            | {"controls": [each.to_dict() for each in self.controls]}
            | {"days": self.days, "extrapolated": self.extrapolated}
            | describe(self.scenario)
            | {"notes": list(self.notes)}
        )


def size(
    study: Study,
    capacity_kwh: Sequence[float] | None = None,
    rated_kw: Sequence[float] | None = None,
    *,
    controller: str = "mpc",
    jobs: int | None = None,
    progress: Progress = silent,
    tariffs: Mapping[str, Study] | None = None,
    controls: bool = False,
) -> Sizing:
    """Every capacity with every rating, by default ess.rated_kw, over the study's window or its last year.

    With no capacities, it finds the best for each rating; with no ratings either, the best of both.
    `tariffs` has the same study under each tariff that the site may choose, by name. Each size takes its cheapest.
    With `controls`, the size with the highest NPV is also run under each kind of control.
    """
    if controller == "no-storage":
        raise InputError("no-storage never uses the ESS, so no size would save anything. Use mpc.")
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs {jobs}: at least one process is needed. Give 1 or more.")
    capacities_kwh = checked("--capacity-kwh", capacity_kwh, LARGEST[0])
    ratings_kw = checked("--rated-kw", rated_kw, LARGEST[1])
    pairs = list(product(capacities_kwh, ratings_kw or [study.settings.ess.rated_kw]))
    if len(pairs) > MOST_SIZES:
        raise InputError(f"--capacity-kwh and --rated-kw make {len(pairs)} sizes. Give at most {MOST_SIZES}.")
    if not pairs and len(ratings_kw) > _MOST_RATINGS:
        raise InputError(f"--rated-kw: each rating is a search of its own. Give at most {_MOST_RATINGS}.")
    studies, run = _alternatives(study, tariffs), study.runs[0] if study.runs else None

    def bench_for(studies: Studies, controller: str) -> Bench:
        choices = [Choice.of(name, each.scenario(_last_year(each.site))) for name, each in studies.items()]
        return Bench(choices, controller, run, jobs, progress)

    scenarios = {name: each.scenario(_last_year(each.site)) for name, each in studies.items()}
    # Checks and notes are for a park with an ESS, whose size is not the one in the settings.
    equipped = [
        build_scenario(with_size(each.settings, largest_size(each, None)), each.site, each.start, each.stop)
        for each in scenarios.values()
    ]
    for each in equipped:
        regulated(each, controller, run, any_size=True)  # a bad one is refused before any work

    bench = bench_for(studies, controller)
    if pairs:
        bench.npvs(pairs)
    searched: Sequence[float | None] = () if pairs else ratings_kw or (None,)
    findings = [note for kw in searched for note in _search(kw, bench, progress)]
    tried = sorted(bench.sizes)
    sizes, (without, _, tariff, before) = tuple(bench.sizes[pair] for pair in tried), bench.appraised[None]
    leader = max(sizes, key=lambda each: each.npv)
    scenario, after = scenarios[leader.tariff], bench.appraised[leader.capacity_kwh, leader.rated_kw].result
    sizing = Sizing(controller, scenario, sizes, without.cost, (), not pairs, False, tariff, (), (before, after))
    if controls:
        headline = Control(kind_of(controller, scenario), controller, True, leader)
        sizing = replace(sizing, controls=by_control(headline, scenario, studies, bench_for))
    if not pairs and (best := sizing.best):
        most_kwh, most_kw = largest_size(bench.choices[0].to_run, best.rated_kw if ratings_kw else None)
        sizing = replace(
            sizing, unbounded=best.capacity_kwh >= most_kwh or (not ratings_kw and best.rated_kw >= most_kw)
        )
    notes = [
        *that_apply([*(note for each in equipped for note in each.notes), *bench.notes]),
        *assumption_notes(scenario, controller, sizes),
        *finance_notes(scenario.settings.finance, sizes),
        *outcome_notes(sizes, [bench.appraised[pair].year for pair in tried], without),
        *findings,
        *_limits_of(sizing),
    ]
    return replace(sizing, notes=tuple(dict.fromkeys(notes)))


def _alternatives(study: Study, tariffs: Mapping[str, Study] | None) -> Studies:
    if not tariffs or len(tariffs) == 1:
        return {None: next(iter(tariffs.values())) if tariffs else study}
    if len(tariffs) > _MOST_TARIFFS:
        raise InputError(f"--tariff: each size is run under each. Give at most {_MOST_TARIFFS}.")
    stated = {each.settings.tariff.currency or each.settings.site.currency for each in tariffs.values()}
    if len(currencies := sorted(stated)) > 1:
        raise InputError(f"--tariff: these are in {' and '.join(currencies)}. Give tariffs in one currency.")
    # Beside a tariff that bills by the price column, that is a market's price, and a fixed offer keeps its own.
    fixed = [name for name, each in tariffs.items() if overridden(each.settings.tariff, each.site, "import")]
    if len(fixed) < len(tariffs):
        tariffs = {**tariffs, **{n: replace(tariffs[n], site=replace(tariffs[n].site, price=None)) for n in fixed}}
    return dict(tariffs.items())


def _search(rated_kw: float | None, bench: Bench, progress: Progress) -> list[str]:
    scenario = bench.choices[0].to_run
    ess, where = scenario.settings.ess, f" at {rated_kw:g} kW" if rated_kw else ""
    centres = [pair for each in bench.choices if (pair := best_with_foresight(each.to_run, rated_kw, progress))]
    if not centres:
        centres = [(ess.capacity_kwh, rated_kw or ess.rated_kw)]
        if bench.npvs(centres)[0] <= 0:
            return [f"No size pays{where}, even with perfect foresight. The table shows ess.capacity_kwh, for scale."]
    centre = max(zip(bench.npvs(centres), centres, strict=True))[1] if centres[1:] else centres[0]
    if check_neighbours(scenario, centre, rated_kw, bench.npvs, bench.controller):
        return []
    return [
        f"Under this controller the NPV was still rising{where} at the last size tried, far from the {centre[0]:g} kWh "
        f"and {centre[1]:g} kW that suit perfect foresight. Try further sizes with --capacity-kwh and --rated-kw."
    ]


def _last_year(site: Site) -> Window:
    whole = Window.of_rows(site, 0, len(site))
    assert whole.first and whole.last
    return Window(max(whole.first, whole.last - timedelta(364)), whole.last)


def checked(flag: str, values: Sequence[float] | None, highest: float) -> list[float]:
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
