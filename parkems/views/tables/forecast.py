"""Forecast accuracy in the terminal."""

from rich.console import Group, RenderableType
from rich.text import Text

from parkems.studies.forecast_accuracy import ForecastAccuracy
from parkems.views.tables.results import FittedTable, heading
from parkems.views.text import number


def forecast_table(accuracy: ForecastAccuracy) -> RenderableType:
    headers = ["Series", "Ahead\nh", "Forecast\nRMSE", "Last value\nRMSE", "Day before\nRMSE", "Skill\n%"]
    headers += ["Stated\nspread", "Within 2\nspreads %"]
    body = [
        [
            each.series,
            str(each.lead_h),
            *map(number, (each.rmse, each.last_value_rmse, each.day_before_rmse)),
            number(None if each.skill is None else 100 * each.skill, 0),
            number(each.spread),
            number(100 * each.within_two_spreads, 0),
        ]
        for each in accuracy.results
    ]
    scenario = accuracy.scenario
    key = (
        "Skill is the share of the better persistence forecast's error that is avoided. "
        "A calibrated spread equals the RMSE, and about 95% of errors lie within two."
    )
    title = heading(f"Forecast errors: {scenario.site.label}, {scenario.window}")
    return Group(title, Text(), FittedTable(headers, body), Text(), Text(key, style="dim"))
