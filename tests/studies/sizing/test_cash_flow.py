"""The cash flow, against reference cases and by hand."""

import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parkems import check_saving, load_settings
from parkems.studies.sizing.finance import break_even_share


def claim(saving, capital=1000, **finance):
    overrides = {"ess.price_per_kwh": capital, "ess.capacity_kwh": 1, "finance": {"discount_rate": 0.1} | finance}
    return check_saving(load_settings(overrides=overrides), saving)


def column(rows, key):
    return [row[key] for row in rows]


@pytest.mark.parametrize("name", ["us", "us_straight_line", "us_bonus", "china", "china_service_vat"])
def test_reference_cases_to_the_cent(real_data, name):
    case = json.loads((real_data / "finance/expected.json").read_text())["cases"][name]
    keys = dict(case["inputs"])
    capital, saving = keys.pop("capital"), keys.pop("saving")
    keys |= {f"{key}_share": keys.pop(key) / capital for key in ("upkeep", "replacement")}
    keys |= {"saving_decline": keys.pop("fade"), "residual_share": keys.pop("residual", 0)}
    found = claim(saving, capital, **keys | ({"depreciation": "macrs"} if name == "us" else {}))
    assert not found.notes
    for prefix, expected in (("", case["project"]), ("equity_", case["equity"])):
        figures = vars(found.investment)
        assert figures[f"{prefix}npv"] == pytest.approx(expected["npv"], abs=0.0051)
        for key in ("irr", "payback_years", "discounted_payback_years"):
            assert figures[prefix + key] == pytest.approx(expected[key], abs=1e-6)
        for key, amounts in expected["yearly"].items():
            assert column(figures[f"{prefix}accounts"], key) == pytest.approx(amounts, abs=0.0051), key
    assert found.investment.host_npv == pytest.approx(case.get("host_npv", 0), abs=0.0051)


def test_returns_by_hand():
    found = claim(720, years=2).investment
    assert found.cash_flow == pytest.approx((-1000, 720, 720))
    assert 720 / (1 + found.irr) + 720 / (1 + found.irr) ** 2 == pytest.approx(1000)
    assert found.discounted_payback_years == pytest.approx(1 + (1000 - 720 / 1.1) / (720 / 1.21))
    assert found.break_even_price_per_kwh == pytest.approx(720 / 1.1 + 720 / 1.21)
    never = claim(0).investment
    assert (never.irr, never.payback_years, never.break_even_price_per_kwh) == (None, None, None)


def test_each_assumption_s_swing_by_hand():
    found = {each.factor: each[1:] for each in claim(2200, years=1).sensitivity}
    assert list(found) == ["Saving", "Capital", "Discount rate"]
    assert found["Saving"][2:] == pytest.approx((600, 1400))
    assert found["Capital"][2:] == pytest.approx((1200, 800))
    assert found["Discount rate"] == ("8%", "12%", pytest.approx(2200 / 1.08 - 1000), pytest.approx(2200 / 1.12 - 1000))


def test_a_loss_lapses_after_its_years():
    keys = {"years": 4, "income_tax": 0.5, "depreciation": [1]}
    assert column(claim(300, **keys).investment.accounts, "income_tax") == [0, -350, 150, 150, 150]
    assert column(claim(300, loss_years=1, **keys).investment.accounts, "income_tax") == [0, 0, 0, 150, 150]
    assert column(claim(300, loss_years=5, **keys).investment.accounts, "income_tax") == [0, 0, 0, 0, 100]


def test_new_cells_restore_the_saving_at_an_inflated_price():
    keys = {"years": 3, "saving_decline": 0.5, "replacement_year": 2, "replacement_share": 0.2, "inflation": 0.1}
    assert claim(400, **keys).investment.cash_flow == pytest.approx((-1000, 400, 200 - 220, 400))


@given(
    life=st.floats(0.5, 30),
    term=st.integers(1, 40),
    depreciation=st.sampled_from([None, "macrs", 3, 25]),
    rate=st.floats(0, 0.2),
)
def test_the_loan_is_repaid_and_the_capital_written_off(life, term, depreciation, rate):
    keys = {"loan_share": 0.6, "loan_rate": rate, "loan_years": term, "income_tax": 0.3, "depreciation": depreciation}
    rows = claim(200, calendar_life_years=life, **keys).investment.equity_accounts
    assert sum(column(rows, "principal")) == pytest.approx(600)
    assert sum(column(rows, "depreciation")) == pytest.approx(1000)


def test_the_search_prices_capital_by_the_same_npv():
    keys = {"income_tax": 0.25, "loss_years": 2, "vat": 0.13, "investor_share": 0.8, "upkeep_share": 0.02}
    share = break_even_share(claim(0, **keys).settings.finance)
    assert claim(1000 * share, **keys).investment.npv == pytest.approx(0, abs=1e-6)


def test_keys_that_change_nothing_and_years_beyond_the_cells_are_named():
    assert claim(100, depreciation=5).notes == ("finance.depreciation has no effect without finance.income_tax.",)
    assert "one set of cells for 20 years" in claim(100, years=20).notes[0]
    assert not claim(100, years=20, replacement_year=10, replacement_share=0.3).notes
    assert "are free" in claim(100, replacement_year=10).notes[0]


def test_a_payback_beyond_the_life_keeps_the_depreciation():
    assert claim(200, income_tax=0.25, calendar_life_years=4.9).investment.payback_years == pytest.approx(5)


def test_the_command_checks_a_claim(cli):
    words = ["size", "--saving", "60000", "--capacity-kwh", "400", "--set", "finance={loan_share=0.5,loan_rate=0.06}"]
    (result,) = json.loads(cli(*words, "--json", "--out", "claim.csv").stdout)["results"]
    # A loan at the discount rate changes no NPV.
    assert [result["npv"], result["equity_npv"]] == pytest.approx([60_000 * (1 - 1.06**-15) / 0.06 - 320_000] * 2)
    assert result["cash_flow"] == [-320_000] + [60_000] * 15
    assert pd.read_csv("claim.csv").irr[0] == pytest.approx(result["irr"])
    assert "With the loan" in cli(*words).stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--saving", "nan"], "an amount"),
        (["--capacity-kwh", "100,200"], "one value for --capacity-kwh"),
        (["--controller", "tou"], "Leave out --controller"),
        (["--out", "claim.png"], "end the name in .csv"),
        (["--set", "finance.loan_share=0.5"], "needs loan_rate"),
        (["--set", "finance.replacement_share=0.3"], "needs replacement_year"),
        (["--set", "finance.replacement_year=15"], "below calendar_life_years"),
        (["--set", "finance.depreciation=[20,80]"], "add up to 1"),
        (["--set", "finance.depreciation=7.5"], "whole number of years"),
    ],
)
def test_bad_input_is_refused(cli, words, message):
    assert message in " ".join(cli("size", "--saving", "1000", *words, status=2).stderr.split())
