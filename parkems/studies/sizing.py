"""What each size of ESS would save, and whether it pays."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from datetime import timedelta
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, cpu_count, delayed, parallel_config

from parkems.config import Settings, load_settings
from parkems.config.devices import Ess
from parkems.controllers.registry import AGENT
from parkems.data.site import Site
from parkems.data.window import Window
from parkems.errors import InputError
from parkems.learning.runs import Run
from parkems.model.assembly import build_scenario
from parkems.model.scenario import Scenario
from parkems.progress import Progress, silent
from parkems.studies import finance
from parkems.studies.evaluation import describe, make_controller, run_controller
from parkems.studies.study import Study

MOST_SIZES = 100
_YEAR_H = 8760
_MANY_CYCLES = 6000
# Below this many steps in all, starting processes takes longer than it saves.
_WORTH_SPREADING = 3000


@dataclass(frozen=True)
class Size:
    """Money is in site.currency. Yearly figures are against the same park and controller without an ESS."""

    capacity_kwh: float
    rated_kw: float
    capital_cost: float
    yearly_saving: float
    """Before the ESS's own wear, which the capital and the life already account for."""
    yearly_cycles: float
    """Across the whole SoC band."""
    life_years: float
    payback_years: float | None
    npv: float
    yearly_discomfort_change_c_h: float


@dataclass(frozen=True, eq=False)
class Sizing:
    controller: str
    scenario: Scenario
    sizes: tuple[Size, ...]
    yearly_cost_without_ess: float
    notes: tuple[str, ...]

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
            | {"yearly_cost_without_ess": self.yearly_cost_without_ess}
            | {"days": self.days, "extrapolated": self.extrapolated}
            | describe(self.scenario)
            | {"notes": list(self.notes)}
        )


class _Totals(NamedTuple):
    cost: float
    """Without the ESS's wear."""
    throughput_kwh: float
    discomfort_c_h: float
    ev_shortfall_kwh: float
    import_excess_kwh: float


def size(
    study: Study,
    capacity_kwh: Sequence[float],
    rated_kw: Sequence[float] | None = None,
    *,
    controller: str = "mpc",
    jobs: int | None = None,
    progress: Progress = silent,
) -> Sizing:
    """Every capacity with every rating, by default ess.rated_kw, over the study's window or its last year."""
    if controller == "no-storage":
        raise InputError("no-storage never uses the ESS, so no size would save anything. Use mpc.")
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs {jobs}: at least one process is needed. Give 1 or more.")
    scenario = study.scenario(_last_year(study.site))
    variants = _variants(study.settings, capacity_kwh, [study.settings.ess.rated_kw] if rated_kw is None else rated_kw)
    run = study.runs[0] if study.runs else None
    make_controller(scenario, controller, run)  # a bad one is refused before any work

    totals = np.zeros((len(variants), len(_Totals._fields)))
    notes = list(scenario.notes)
    months = _months(scenario)
    finished = _run_all(variants, study.site, months, controller, run, jobs)
    for done, (variant, values, remarks) in enumerate(finished, 1):
        totals[variant] += values
        notes += remarks
        progress("size", done, len(variants) * len(months))

    per_year = _YEAR_H / ((scenario.stop - scenario.start) * scenario.dt_h)
    *yearly, without = (_Totals(*row) for row in (totals * per_year).tolist())
    sizes = tuple(_appraise(settings, own, without) for settings, own in zip(variants, yearly, strict=False))
    sizing = Sizing(controller, scenario, sizes, without.cost, ())
    notes += [*_warnings(sizing), *_duty_notes(sizes, yearly, without)]
    return Sizing(controller, scenario, sizes, without.cost, tuple(dict.fromkeys(notes)))


def _last_year(site: Site) -> Window:
    whole = Window.of_rows(site, 0, len(site))
    assert whole.first and whole.last
    return Window(max(whole.first, whole.last - timedelta(364)), whole.last)


def _months(scenario: Scenario) -> list[tuple[int, int]]:
    start, stop = scenario.start, scenario.stop
    return list(pairwise([start, *(start + 1 + np.flatnonzero(scenario.month_ends[start : stop - 1])).tolist(), stop]))


def _variants(settings: Settings, capacities_kwh: Sequence[float], ratings_kw: Sequence[float]) -> list[Settings]:
    """The settings of each size, then those without an ESS. Each starts empty, so that no energy is free."""
    for flag, values, highest in (("--capacity-kwh", capacities_kwh, 1e7), ("--rated-kw", ratings_kw, 1e6)):
        if not len(values) or not all(0 < value <= highest for value in values):
            raise InputError(f"{flag}: give one or more numbers above 0 and at most {highest:,.0f}, such as 200,400.")
    pairs = list(product(sorted(set(capacities_kwh)), sorted(set(ratings_kw))))
    if len(pairs) > MOST_SIZES:
        raise InputError(f"--capacity-kwh and --rated-kw make {len(pairs)} sizes. Give at most {MOST_SIZES}.")
    empty = {"enabled": True, "initial_soc": settings.ess.soc_min}
    changes = [empty | {"capacity_kwh": float(kwh), "rated_kw": float(kw)} for kwh, kw in pairs]
    return [load_settings(overrides={"ess": each}, base=settings) for each in (*changes, {"enabled": False})]


def _run_all(
    variants: list[Settings], site: Site, months: list[tuple[int, int]], name: str, run: Run | None, jobs: int | None
) -> Iterator[tuple[int, _Totals, list[str]]]:
    """In a fixed order, so that the sums do not depend on the number of processes."""
    steps = len(variants) * (months[-1][1] - months[0][0])
    jobs = jobs or (cpu_count() if steps >= _WORTH_SPREADING and name in ("mpc", "optimum") else 1)
    tasks = [
        delayed(_run_month)(variant, settings, site, month, name, run)
        for month, (variant, settings) in product(months, enumerate(variants))
    ]
    with parallel_config(backend="loky", inner_max_num_threads=1):
        yield from Parallel(min(jobs, len(tasks)), return_as="generator", batch_size=1, max_nbytes=None)(tasks)


def _run_month(
    variant: int, settings: Settings, site: Site, rows: tuple[int, int], name: str, run: Run | None
) -> tuple[int, _Totals, list[str]]:
    scenario = build_scenario(settings, site, *rows)
    controller = make_controller(scenario, name, run)
    bill = run_controller(name, controller).bill
    cost = bill.total_cost - scenario.ess_wear_per_kwh * bill.ess_throughput_kwh
    totals = _Totals(cost, bill.ess_throughput_kwh, bill.discomfort_c_h, bill.ev_shortfall_kwh, bill.import_excess_kwh)
    return variant, totals, [f"{name}: {note}" for note in controller.notes]


def _appraise(settings: Settings, own: _Totals, without: _Totals) -> Size:
    ess, saving = settings.ess, without.cost - own.cost
    capital, life_years = finance.capital_cost(settings), finance.life_years(settings, own.throughput_kwh)
    return Size(
        capacity_kwh=ess.capacity_kwh,
        rated_kw=ess.rated_kw,
        capital_cost=capital,
        yearly_saving=saving,
        yearly_cycles=own.throughput_kwh / finance.cycle_kwh(ess),
        life_years=life_years,
        payback_years=finance.payback_years(settings.finance, capital, saving),
        npv=finance.net_present_value(settings.finance, capital, saving, life_years),
        yearly_discomfort_change_c_h=own.discomfort_c_h - without.discomfort_c_h,
    )


def _warnings(sizing: Sizing) -> list[str]:
    settings, best, notes = sizing.scenario.settings, sizing.best, []
    capacities_kwh = {each.capacity_kwh for each in sizing.sizes}
    if sizing.extrapolated:
        notes.append(
            f"A year is extrapolated from {round(sizing.days, 1):g} day(s). Prices, weather and DR events change "
            "with the season, so the yearly saving may be far off. Use a whole year of data."
        )
    cycles = max(each.yearly_cycles * each.life_years for each in sizing.sizes)
    if settings.finance.cycle_limit is None and cycles > _MANY_CYCLES:
        notes.append(
            f"These lives take up to {cycles:,.0f} cycles, which the paper's ageing model allows. "
            "If the battery's warranty gives fewer, set finance.cycle_limit."
        )
    if sizing.controller == "optimum":
        notes.append("The optimum knows the future, so a real controller is likely to save less.")
    if sizing.controller == AGENT:
        notes.append("The agent was trained with one size of ESS, and may run the others less well.")
    if (
        settings.preset == "paper"
        and settings.tariff.export_price == "import"
        and sizing.scenario.site.export_price is None
    ):
        notes.append(
            "Under preset paper, export earns the full import price, which flatters large batteries. "
            "For an investment, use --preset realistic and your own tariff."
        )
    if len({each.rated_kw for each in sizing.sizes}) > 1 and not settings.finance.price_per_kw:
        notes.append("finance.price_per_kw is 0, so a higher rating costs nothing here. Set it to compare ratings.")
    if settings.ess.initial_soc != Ess().initial_soc:
        notes.append("ess.initial_soc does not apply: each month starts with the ESS at ess.soc_min.")
    if best and len(capacities_kwh) > 1 and best.capacity_kwh == max(capacities_kwh):
        notes.append("The largest capacity tried has the highest NPV. A larger one may be better still.")
    return notes


def _duty_notes(sizes: tuple[Size, ...], yearly: list[_Totals], without: _Totals) -> list[str]:
    """What money does not show."""
    names = [*(f"With {each.capacity_kwh:g} kWh and {each.rated_kw:g} kW" for each in sizes), "Without an ESS"]
    return [
        f"{name}, {amount_kwh:,.0f} kWh a year {what}. The saving puts no price on that."
        for name, totals in zip(names, [*yearly, without], strict=True)
        for amount_kwh, what in (
            (totals.ev_shortfall_kwh, "are missing when the EVs leave"),
            (totals.import_excess_kwh, "are imported beyond the limit"),
        )
        if amount_kwh >= 0.5
    ]
