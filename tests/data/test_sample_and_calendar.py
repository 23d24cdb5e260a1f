from datetime import date

import numpy as np
import pandas as pd
import pytest
from parks import make_site
from pytest import approx

from parkems.config import Settings
from parkems.data.calendar import working_days
from parkems.data.sample import sample_path
from parkems.data.synthetic.site import generate
from parkems.data.window import Window, parse_window
from parkems.errors import InputError
from parkems.studies.study import Study, prepare


def days(*dates):
    return np.array(dates, dtype="datetime64[D]").astype(np.int64)


def test_make_up_days_are_worked_and_holidays_are_not():
    working, notes = working_days(days("2025-09-27", "2025-09-28", "2025-09-29", "2025-10-01"), "CN")
    assert (working.tolist(), notes) == ([False, True, True, False], ())


def test_a_year_with_unknown_make_up_days_is_warned_of():
    assert "for 2060" in working_days(days("2025-03-03", "2060-03-03"), "CN")[1][0]


def test_other_countries_and_regions():
    assert [working_days(days("2025-01-06"), country)[0][0] for country in ("DE", "DE-BY")] == [True, False]
    with pytest.raises(InputError, match=r"site\.country = XX"):
        working_days(days("2025-01-06"), "XX")


def test_the_shipped_sample_is_what_the_generator_makes():
    pd.testing.assert_frame_equal(generate(), pd.read_csv(sample_path()), atol=0.011)


def test_the_sample_resembles_the_paper_s_park():
    site = pd.read_csv(sample_path(), parse_dates=["timestamp"], index_col="timestamp")
    september = site[site.index.month == 9]
    by_day = september.groupby(september.index.date)
    assert september.production_kw.max() == approx(266, rel=0.05)
    assert (site.pv_kw.sum() / 300, september.pv_kw.sum() / 300) == approx((1170, 106), rel=0.01)
    assert (by_day.outdoor_c.max().mean(), by_day.outdoor_c.min().mean()) == approx((30, 23), abs=0.3)
    assert site.loc["2025-09-09"].dr_price.any() and site.loc["2025-09-10"].dr_price.any()
    scenario = prepare().scenario()
    events = scenario.site.dr_price > 0
    assert scenario.site.working_day[events].all() and scenario.price[events].min() >= 0.8472
    assert (scenario.site.dr_price[events].min(), scenario.site.dr_price.max()) == (1.5, 3)


def test_both_days_of_a_window_are_included():
    assert parse_window(None, "2025-09-02", "2025-09-03").rows(make_site(5)) == (24, 72)
    assert parse_window("2024-02") == Window(date(2024, 2, 1), date(2024, 2, 29))


def test_by_default_the_last_whole_month_is_evaluated_and_not_trained_on():
    study = Study(Settings(), make_site(70))
    assert str(study.training_window()) == "2025-09-01 to 2025-09-30"
    assert str(study.scenario().window) == "2025-10-01 to 2025-10-31"
