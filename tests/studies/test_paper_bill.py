"""`bill` on a file with only grid_kw, beside the paper bill. September has 7,200 of energy and 1,000 of demand."""

import json

import pandas as pd
import pytest
from pytest import approx

TARIFF = """
[[energy]]
name = "Day"
price = 0.1
[[demand]]
name = "Facilities"
rate_per_kw = 10
[[fixed]]
name = "Customer"
amount = 50
"""


@pytest.fixture
def bill(cli, tmp_path):
    stamps = pd.date_range("2025-09-01", "2025-10-31 23:00", freq="h")
    pd.DataFrame({"timestamp": stamps, "grid_kw": 100}).to_csv(tmp_path / "meter.csv", index=False)
    (tmp_path / "own.toml").write_text(TARIFF)
    return lambda *words, status=0: cli("bill", "--data", "meter.csv", "--tariff", "own.toml", *words, status=status)


def rows_of(result):
    return [tuple(row.values()) for row in json.loads(result.stdout)["paper"]]


@pytest.mark.parametrize("total", ["8300", "8,300.00"])
def test_a_total(bill, total):
    assert rows_of(bill("--month", "2025-09", "--paper", total, "--json")) == [
        ("", "total", approx(8250), 8300, approx(-50))
    ]


def test_lines_match_by_name_or_by_group_and_the_rest_stand_alone(bill, tmp_path):
    lines = 'Month,Name,Amount\n2025-09,ENERGY,"$7,100.00"\n2025-09-30,facilities,1000\n2025-09,[b]Rebate,(20.00)\n'
    (tmp_path / "paper.csv").write_text(lines + "2025-10,Total due,8490\n")
    assert rows_of(bill("--paper", "paper.csv", "--json")) == [
        ("2025-09", "ENERGY", approx(7200), 7100, approx(100)),
        ("2025-09", "facilities", 1000, 1000, 0),
        ("2025-09", "[b]Rebate", None, -20, 20),
        ("2025-09", "Customer", approx(50), None, approx(50)),
        ("2025-09", "total", approx(8250), 8080, approx(170)),
        ("2025-10", "total", approx(8490), 8490, approx(0, abs=1e-6)),
    ]
    assert "2025-09 [b]Rebate" in bill("--paper", "paper.csv").stdout


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,cost\nenergy,1\n", "no column named amount"),
        ("name,amount\nenergy,soon\n", "row 2: the amount of energy is no number"),
        ("month,amount\n2025-01,5\n", "row 2: 2025-01 is none of the bills"),
    ],
)
def test_a_bad_paper_bill_is_refused(bill, tmp_path, content, message):
    (tmp_path / "paper.csv").write_text(content)
    assert message in " ".join(bill("--paper", "paper.csv", status=2).stderr.split())


def test_a_blank_in_the_only_column_is_refused(bill, tmp_path):
    (tmp_path / "meter.csv").write_text(
        "timestamp,grid_kw\n2025-09-01 00:00,1\n2025-09-01 01:00,\n2025-09-01 02:00,1\n"
    )
    assert "grid_kw is empty at 2025-09-01 01:00" in " ".join(bill(status=2).stderr.split())
