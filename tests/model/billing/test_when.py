"""Holidays that fall on a weekend."""

import numpy as np
import pytest
from parks import make_site

from parkems import InputError, load_settings
from parkems.config.when import When
from parkems.data.stamps import format_day
from parkems.model.billing.when import Clock
from parkems.studies.meter_bill import bill
from parkems.studies.study import Study
from parkems.views.tariff_words import when_words


@pytest.mark.parametrize(
    ("country", "first", "holidays", "observed", "days"),
    [
        # The Fourth of July is a Saturday in 2026, and a Sunday in 2027.
        ("US", "2026-07-01", "Independence Day", "calendar", ["03", "04"]),
        ("US", "2026-07-01", "Independence Day", "sunday_to_monday", ["04"]),
        ("US", "2026-07-01", "Independence Day", "weekend_to_monday", ["04", "06"]),
        ("US", "2027-07-01", "Independence Day", "sunday_to_monday", ["04", "05"]),
        ("US", "2027-07-01", "Independence Day", "never", ["04"]),
        ("US", "2021-12-28", "New Year", "calendar", ["31", "01"]),
        ("US", "2021-12-28", "New Year", "sunday_to_monday", ["01"]),
        ("GB", "2021-12-23", ["Christmas", "Boxing"], "weekend_to_monday", ["25", "26", "27", "28"]),
        ("GB", "2022-12-23", "Christmas", "sunday_to_monday", ["25", "27"]),
    ],
)
def test_the_weekday_that_stands_in_for_a_holiday(country, first, holidays, observed, days):
    site = make_site(8, first=first)
    for when in (When(holidays=holidays, observed=observed), When(except_holidays=holidays, observed=observed)):
        is_holiday = Clock(site, country).covers([when])[:, 0] == bool(when.holidays)
        assert [format_day(day)[-2:] for day in np.unique(site.day[is_holiday])] == days


@pytest.mark.parametrize(("observed", "total"), [({}, 240), ({"observed": "sunday_to_monday"}, 240 + 5 * 100 * 0.3)])
def test_the_friday_before_a_saturday_holiday(observed, total):
    when = {"days": "weekday", "hours": "16:00-21:00", "except_holidays": "Independence Day"} | observed
    energy = [{"price": 0.1}, {"price": 0.4, "when": when}]
    settings = load_settings(overrides={"site.country": "US", "tariff.energy": energy})
    assert bill(Study(settings, make_site(first="2026-07-03"))).total == pytest.approx(total)
    assert ("also counts on Monday" in when_words([When(**when)])) == bool(observed)


@pytest.mark.parametrize(
    ("when", "message"),
    [({"days": "working"}, "observed needs holidays"), ({"days": "holiday", "whole_break": True}, "leave out either")],
)
def test_observed_is_refused_where_it_would_do_nothing(when, message):
    with pytest.raises(InputError, match=message):
        load_settings(overrides={"tariff.energy": [{"price": 1, "when": when | {"observed": "never"}}]})
