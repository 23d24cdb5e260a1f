import re
import tomllib

import pytest

from parkems.config import PRESETS, Settings, load_settings
from parkems.config.loading import flatten
from parkems.config.template import settings_template
from parkems.errors import InputError


def test_the_defaults_are_the_paper_preset_and_each_preset_undoes_the_other():
    assert load_settings("paper") == Settings() == load_settings("paper", base=load_settings("realistic"))
    assert dict(flatten(PRESETS["paper"])).keys() == dict(flatten(PRESETS["realistic"])).keys()


def test_set_goes_over_the_file_and_the_file_over_the_preset(tmp_path):
    (file := tmp_path / "park.toml").write_text("[tariff]\ndemand_charge_per_kw = 30\n[ess]\nrated_kw = 50\n")
    settings = load_settings("realistic", file, ["ess.rated_kw=75", "tariff.valley_hours=[[0, 6]]"])
    assert (settings.dr.basis, settings.tariff.demand_charge_per_kw, settings.ess.rated_kw) == ("meter", 30, 75)
    assert settings.tariff.valley_hours == ((0, 6),)


def test_the_paper_recipe_is_table_iii():
    agent = load_settings(overrides=["agent.recipe=paper"], base=load_settings()).agent
    assert (agent.hidden_units, agent.actor_learning_rate, agent.critic_learning_rate) == (256, 1e-4, 1e-3)
    assert (agent.batch_size, agent.replay_size, agent.discount, agent.target_rate) == (64, 10**6, 0.99, 0.001)
    assert (agent.paper.noise_reversion, agent.noise_scale, agent.episodes) == (0.15, 0.2, 7500)


def test_a_limit_can_be_set_to_zero_and_lifted_again():
    limited = load_settings(overrides=["site.export_limit_kw=0"])
    assert limited.site.export_limit_kw == 0
    assert load_settings(overrides=["site.export_limit_kw=none"], base=limited).site.export_limit_kw is None


@pytest.mark.parametrize(
    ("pair", "message"),
    [
        ("ess.capacty_kwh=1", "unknown setting ess.capacty_kwh. Did you mean ess.capacity_kwh"),
        ("battery=1", "The sections are: site, hvac"),
        ("ess.capacity_kwh=-4", "--set: ess.capacity_kwh = -4: it should be greater than 0"),
        ("ess.capacity_kwh=inf", "finite"),
        ("ess.capacity_kwh=big", "valid number"),
        ("ess.capacity_kwh=true", "not a switch"),
        ("ess.soc_max=80", "less than or equal to 1"),
        ("ess.soc_min=1", "ess.soc_min = 1: soc_min must be below soc_max"),
        ("ev.soc_max=0.5", "departure_soc must not exceed soc_max"),
        ("dr.basis=net", "'net_load' or 'meter'"),
        ("site.timezone=Mars/Olympus", "no such time zone"),
        ("tariff.valley_hours=[[22, 6]]", "split one over midnight"),
        ("tariff.valley_hours=[[0, 11]]", "must not overlap"),
        ("preset=realstic", "Did you mean realistic"),
        ("ess.capacity_kwh", "expected section.key=value"),
    ],
)
def test_bad_settings_name_the_key_and_the_cause(pair, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_settings(overrides=[pair])


@pytest.mark.parametrize(
    ("encoding", "currency"),
    [
        ("utf-8-sig", "元"),
        ("utf-16", "元"),
        ("utf-16-be", "元"),
        ("gbk", "人民币"),
        ("gbk", "元"),
        ("utf-8", "元"),
        ("utf-8", "£"),
        ("utf-8", "лв"),
        ("cp1252", "€"),
        ("cp1252", "Kröne"),
    ],
)
def test_a_settings_file_loads_however_it_was_saved(tmp_path, encoding, currency):
    (file := tmp_path / "park.toml").write_bytes(f'[site]\r\ncurrency = "{currency}"\r\n'.encode(encoding))
    assert load_settings(config=file).site.currency == currency


@pytest.mark.parametrize(
    ("content", "message"),
    [("[ess]\nrated_kw = 1,5", "line 2"), (" \n", "empty"), pytest.param("#" * 2**21, "limit of 1 MiB", id="large")],
)
def test_a_bad_settings_file_is_named(tmp_path, content, message):
    (file := tmp_path / "park.toml").write_text(content)
    with pytest.raises(InputError, match=f"park.toml: .*{message}"):
        load_settings(config=file)


def test_the_template_changes_nothing_and_shows_the_true_defaults():
    template = settings_template()
    assert not dict(flatten(tomllib.loads(template)))
    uncommented = tomllib.loads(re.sub(r"^# (\w+ = )", r"\1", template, flags=re.MULTILINE))
    assert uncommented["ess"]["capacity_kwh"] == 400
    assert load_settings(overrides=uncommented) == Settings()


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1250", "Taryfa dla małych zakładów"),
        ("cp1250", "Nízký tarif, spotřeba"),
        ("cp1251", "Дневной тариф"),
        ("cp1251", "Ночной"),
        ("cp1252", "Tarifa eléctrica, año 2025"),
        ("cp1253", "Ημερήσιο τιμολόγιο"),
        ("cp1254", "Gündüz tarifesi, şebeke"),
    ],
)
def test_a_code_page_is_told_by_its_words(tmp_path, encoding, name):
    (file := tmp_path / "park.toml").write_bytes(f'[tariff]\nname = "{name}"\n'.encode(encoding))
    assert load_settings(config=file).tariff.name == name


@pytest.mark.parametrize(("written", "minutes"), [("60", 60), ("60 min", 60), ("15-minute", 15), ("0.5 h", 30)])
def test_a_demand_interval_may_be_text(written, minutes):
    settings = load_settings(overrides={"tariff.demand": [{"rate_per_kw": 10, "interval_min": written}]})
    assert settings.tariff.demand[0].interval_min == minutes


@pytest.mark.parametrize("written", ["45 min", "60 s", "hourly"])
def test_a_demand_interval_that_no_meter_has(written):
    with pytest.raises(InputError, match=r"interval_min = .*: it should be 5, 10, 15, 20, 30 or 60"):
        load_settings(overrides={"tariff.demand": [{"rate_per_kw": 10, "interval_min": written}]})
