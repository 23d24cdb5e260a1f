import json
from datetime import timedelta
from pathlib import Path

import pytest
from exports import START, load_kw, table

from parkems.config import load_settings
from parkems.data.site_file.reading import read_site
from parkems.views.figures.data import data_figure

IMPORT = ("import", "--production", "load.csv", "--out")


@pytest.fixture(autouse=True)
def load(tmp_path):
    (tmp_path / "load.csv").write_text(table([10, 30] * 24, "time,[red]Load (kW)"))


def test_the_summary_says_how_each_source_was_read(cli):
    result = cli(*IMPORT, "site.csv")
    for expected in ("[red]Load (kW)", "960.00 kWh", "30.00 kW from 2025-09-15 01:00", "48 steps of 60 min"):
        assert expected in result.stdout
    assert "--set hvac.enabled=false" in result.stderr
    cli("evaluate", "--data", "site.csv", "--controller", "tou", "--set", "hvac.enabled=false")


def test_json_and_a_config_file(cli):
    Path("park.toml").write_text('[production]\nunit = "MW"\n')
    words = "--config", "park.toml", "--from", "2025-09-16", "--step", "30min", "--json"
    content = json.loads(cli(*IMPORT, "site.csv", *words).stdout)
    assert (content["steps"], content["step_minutes"], content["start"]) == (48, 30, "2025-09-16 00:00")
    assert content["sources"]["production"]["energy_kwh"] == 480_000


def test_an_output_is_replaced_only_on_request_and_an_input_never(cli):
    before = Path("load.csv").read_bytes()
    Path("site.csv").write_text("precious")
    assert "--force" in cli(*IMPORT, "site.csv", status=2).stderr
    cli(*IMPORT, "site.csv", "--force", "--month", "2020-01", status=2)
    assert Path("site.csv").read_text() == "precious"
    cli(*IMPORT, "site.csv", "--force")
    assert Path("site.csv").read_text().startswith("timestamp,production_kw\n2025-09-15 00:00,10.0\n")
    Path("link.csv").symlink_to("load.csv")
    for name in ("load.csv", "link.csv"):
        assert "also an input" in cli(*IMPORT, name, "--force", status=2).stderr
    assert Path("load.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("site.csv", "--step", "7min"), "1min, 5min, 15min, 30min or 1h"),
        (("site.csv", "--fill", "zeros"), "similar-days"),
        (("site.csv", "--pv", "absent.csv"), "absent.csv: no such file"),
        (("site.xlsx",), "ends in .csv"),
        ((".", "--force"), "folder"),
    ],
)
def test_bad_usage(cli, words, message):
    assert message in cli(*IMPORT, *words, status=2).stderr
    assert not Path("site.csv").exists()


def test_the_data_figure_shows_what_the_file_has_and_keeps_spikes(tmp_path):
    path = tmp_path / "site.csv"
    path.write_text(table([*load_kw(4000), 9000, *load_kw(4000)], "timestamp,production_kw,pv_kw", row="{t},{v},5"))
    site = read_site(path, load_settings())
    over_time = data_figure(site, 0, len(site)).axes[::2]
    assert [axes.get_title("left").split(":")[0] for axes in over_time] == ["Production", "PV"]
    assert over_time[0].lines[0].get_ydata().max() == 9000
    assert data_figure(site, 24, 48).axes[2].get_title("left") == "PV: 120 kWh, peak 5.0 kW"


def test_a_repeated_option_joins_its_files(cli):
    Path("later.csv").write_text(table([5] * 24, start=START + timedelta(2)))
    content = json.loads(cli(*IMPORT, "site.csv", "--production", "later.csv", "--json").stdout)
    source = content["sources"]["production"]
    assert (source["energy_kwh"], source["file"], source["files"]) == (1080, "load.csv", ["load.csv", "later.csv"])
    assert "also an input" in cli(*IMPORT, "later.csv", "--production", "later.csv", "--force", status=2).stderr
    assert "given twice" in cli(*IMPORT, "new.csv", "--production", "load.csv", status=2).stderr
    assert "takes one file" in cli(*IMPORT, "new.csv", "--events", "a.csv", "--events", "b.csv", status=2).stderr
