from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.patches import StepPatch
from parks import make_scenario, random_site
from view_cases import comparison_of, event_site, with_optimum

from parkems.config import load_settings
from parkems.controllers.base import StandingOrder
from parkems.controllers.regulator import Regulator
from parkems.model.simulator import Action
from parkems.studies.evaluation import run_controller, run_named
from parkems.studies.excerpt import Excerpt, Span
from parkems.views.figures import style
from parkems.views.figures.ageing import ageing_figure
from parkems.views.figures.cost import cost_figure
from parkems.views.figures.schedule import schedule_figure, temperature_figure
from parkems.views.figures.training import running_mean, training_figure


def drawn(axes):
    """The y values of each labelled line and staircase."""
    stairs = {each.get_label(): each.get_data().values for each in axes.patches if isinstance(each, StepPatch)}
    return stairs | {line.get_label(): np.asarray(line.get_ydata(), dtype=float) for line in axes.lines}


def shaded_hours(axes, label):
    (bands,) = (each for each in axes.collections if each.get_label() == label)
    spans = (path.get_extents().intervalx for path in bands.get_paths())
    return [np.round((span - axes.get_xlim()[0]) * 24, 3).tolist() for span in spans]


class Restless(StandingOrder):
    def act(self, row, state):
        ess_kw, ev_kw, hvac_kw = np.random.default_rng(row).uniform(-100, 100, 3)
        return Action(ess_kw, ev_kw, hvac_kw, row % 5 / 4)


def test_schedule_by_hand():
    result = run_named(make_scenario(event_site()), "dr-rule")
    power, charge, load, price = schedule_figure(Excerpt(result, Span(24, 72))).axes
    assert drawn(power)["ESS"][14:18].tolist() == [0, -100, -100, 0]
    assert drawn(price)["Price"][7:9].tolist() == [0.5, 1]
    assert shaded_hours(power, "DR event") == [[15, 17], [39, 41]]
    assert shaded_hours(power, "EVs on site") == [[8, 18], [32, 42]]
    # The slice begins where the first day's event left the battery, not at the initial SoC.
    assert drawn(charge)["ESS"][0] == pytest.approx(1 - 200 / 0.95 / 400)
    stay = [np.nan, 0.35, 0.5875, *[0.6] * 9]
    np.testing.assert_allclose(drawn(charge)["EV, while on site"], stay * 2)
    at_15 = {name: values[15] for name, values in drawn(load).items()}
    assert at_15 == {"Before": 100, "After PV and batteries": 0, "Baseline": 100, "Baseline less target": 0}


@pytest.mark.parametrize(
    ("basis", "after"),
    [("production", "After PV and batteries"), ("net_load", "After batteries"), ("meter", "At the meter")],
)
def test_the_gap_to_the_baseline_is_the_response_that_was_settled(basis, after):
    site = random_site(1, step_min=15, pv_kw=lambda h: 500 * (h == 15.5))
    site.dr_price[:96] = 0
    result = run_controller("own", Regulator(make_scenario(site, dr__basis=basis, site__export_limit_kw=0), Restless))
    lines = drawn(schedule_figure(Excerpt(result, Span(0, 192))).axes[2])
    event = np.flatnonzero(site.dr_price[:192])
    assert result.steps.curtailed_kw[event].any()
    np.testing.assert_allclose((lines["Baseline"] - lines[after])[event], result.steps.dr_response_kw[event])
    before_kw = {
        "production": site.production_kw,
        "net_load": site.production_kw + site.office_kw - site.pv_kw,
        "meter": run_named(result.scenario, "no-storage").steps.grid_kw,
    }[basis]
    np.testing.assert_allclose(lines["No control" if basis == "meter" else "Before"], before_kw[:192])
    assert np.isnan(lines["Baseline"][:96]).all()


def test_a_night_stay_that_began_before_the_plot_goes_on_from_its_soc():
    result = run_named(make_scenario(event_site(), ev__arrival_hour=20, ev__departure_hour=2), "tou")
    line = drawn(schedule_figure(Excerpt(result, Span(24, 46))).axes[1])["EV, while on site"]
    np.testing.assert_allclose(line, [np.nan, 0.6, 0.6, 0.6, np.nan, 0.35, 0.5875, 0.6])


def test_a_park_with_no_device_and_no_event_still_draws():
    off = {f"{device}__enabled": False for device in ("ess", "ev", "hvac")}
    result = run_named(make_scenario(event_site(1, dr_price=0, outdoor_c=None), **off), "tou")
    figure = schedule_figure(Excerpt(result, Span(0, 24)))
    assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()] == ["Price"]
    assert b"State of charge" in style.render(figure, "svg")


def test_temperature_by_hand():
    result = run_named(make_scenario(event_site(outdoor_c=32)), "tou")
    air, power = temperature_figure(Excerpt(result, Span(0, 24))).axes
    assert drawn(air)["Indoor"][:3] == pytest.approx([22, 23.5, 24.775])
    assert set(drawn(air)["Outdoor"]) == {32}
    assert drawn(power)["Cooling"][:3].tolist() == [0, 0, 50]
    assert "Heating" not in drawn(power)


@pytest.mark.parametrize("price", [1.0, -1.0])
def test_cost_bars_add_up_to_the_totals_and_never_overlap(price):
    comparison = with_optimum(comparison_of(event_site(price=price), preset="realistic"), 0)
    axes = cost_figure(comparison).axes[0]
    totals = {row["controller"]: row["total_cost"] for row in comparison.rows()}
    lines = {line.get_label(): line.get_xdata() for line in axes.lines}
    assert lines["Optimum"][0] == totals["optimum"]
    for place, label in enumerate(axes.get_yticklabels()):
        bars = [container[place] for container in axes.containers]
        total = totals[label.get_text().split()[0]]
        assert sum(bar.get_width() for bar in bars) == pytest.approx(total)
        assert lines["Total"][place] == total
        ends = [x for bar in bars for x in bar.get_bbox().intervalx]
        assert sum(abs(bar.get_width()) for bar in bars) == pytest.approx(np.ptp(ends))


def test_cost_figure_says_what_a_low_cost_was_bought_with():
    comparison = comparison_of()
    short = replace(comparison.results[0], bill=replace(comparison.results[0].bill, ev_shortfall_kwh=1234.5))
    assert b"1,234.5 kWh EV shortfall" in style.render(cost_figure(replace(comparison, results=(short,))), "svg")


def test_running_mean():
    assert running_mean(np.array([1.0, 3, 5, 10]), 3).tolist() == [1, 2, 3, 6]


@pytest.mark.parametrize(("episodes", "last_mean"), [(1, 0), (100, 94.5), (7500, 7449.5)])
def test_training_shows_every_episode_and_a_running_mean(episodes, last_mean):
    record = SimpleNamespace(data_name="a.csv", synthetic=True, first_day="1", last_day="2", settings=load_settings())
    run = SimpleNamespace(name="_a$b$", record=record, rewards=lambda: np.arange(episodes, dtype=float))
    figure = training_figure([run])
    dots, mean = figure.axes[0].lines
    assert dots.get_xydata()[[0, -1]].tolist() == [[1, 0], [episodes, episodes - 1]]
    assert mean.get_ydata()[-1] == pytest.approx(last_mean)
    svg = style.render(figure, "svg").decode()
    assert "_a$b$" in svg
    assert "a.csv (synthetic)" in svg


def test_ageing_curves_by_hand():
    lfp, nmc = ageing_figure(load_settings()).axes
    curves = [{line.get_label(): line.get_xydata() for line in axes.lines} for axes in (lfp, nmc)]
    cycles, loss_pct = curves[0]["DOD 60%"].T
    np.testing.assert_allclose(loss_pct, 0.1601 * 1.0923 * np.sqrt(0.6 * cycles))
    cycles, loss_pct = curves[1]["DOD 100%"].T
    np.testing.assert_allclose(loss_pct, 100 * (7.348e-3 * 0.033**2 + 7.6e-4 + 4.081e-3) * np.sqrt(2.05 * cycles))
    assert "0.00322 RMB/kWh" in lfp.get_legend().get_texts()[0].get_text()
    assert "1,500 cycles, 0.075 RMB/kWh" in nmc.get_legend().get_texts()[0].get_text()
