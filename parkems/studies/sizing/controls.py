"""One size under each kind of control that a site can buy, beside the optimum."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from parkems.config import load_settings
from parkems.model.scenario import Scenario
from parkems.studies.sizing.bench import Bench, run_side_by_side
from parkems.studies.sizing.trials import Size
from parkems.studies.study import Study

Kind = Literal["timetable", "mpc_following", "mpc_not_following", "optimum", "other"]
Studies = Mapping[str | None, Study]
"""The site under each tariff that it may choose."""


class Control(NamedTuple):
    kind: Kind
    controller: str
    is_headline: bool
    """Whether the other figures assume it."""
    size: Size

    def to_dict(self) -> dict[str, Any]:
        figures = {
            key: getattr(self.size, key)
            for key in ("yearly_saving", "npv", "irr", "payback_years", "life_years", "tariff")
        }
        return {"kind": self.kind, "controller": self.controller, "is_headline": self.is_headline} | figures


def kind_of(controller: str, scenario: Scenario) -> Kind:
    """A measured regulator with one row an interval learns each interval's load too late."""
    is_late = scenario.settings.control.regulator == "measured" and scenario.site.step_s == scenario.interval_s
    if controller == "mpc":
        return "mpc_not_following" if is_late else "mpc_following"
    if controller == "timetable" and not is_late:
        return "timetable"
    return "optimum" if controller == "optimum" else "other"


def by_control(
    headline: Control, scenario: Scenario, studies: Studies, bench_for: Callable[[Studies, str], Bench]
) -> tuple[Control, ...]:
    """`scenario` is the headline's, which is not run again."""
    following = scenario.settings.control.regulator if scenario.site.step_s < scenario.interval_s else "ideal"
    ways: dict[Kind, tuple[str, str, int]] = {
        "timetable": ("timetable", following, scenario.site.step_s),
        "mpc_following": ("mpc", following, scenario.site.step_s),
        "mpc_not_following": ("mpc", "measured", scenario.interval_s),
        "optimum": ("optimum", "ideal", scenario.site.step_s),
    }
    benches = {
        kind: bench_for({name: _regulated(each, regulator, step_s) for name, each in studies.items()}, controller)
        for kind, (controller, regulator, step_s) in ways.items()
        if kind != headline.kind
    }
    pair = headline.size.capacity_kwh, headline.size.rated_kw
    run_side_by_side(list(benches.values()), [pair], "kinds of control")
    found = {kind: Control(kind, ways[kind][0], False, bench.sizes[pair]) for kind, bench in benches.items()}
    found[headline.kind] = headline
    return tuple(found[kind] for kind in (*ways, "other") if kind in found)


def _regulated(study: Study, regulator: str, step_s: int) -> Study:
    settings = load_settings(overrides={"control.regulator": regulator}, base=study.settings)
    return replace(
        study, settings=settings, site=study.site.coarsened(step_s) if step_s > study.site.step_s else study.site
    )
