import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from tariff_cases import random_whole_tariffs

from parkems import InputError, load_settings
from parkems.config.tariffs import bundled_names
from parkems.config.tariffs.writing import tariff_toml


def same(one, other):
    return one.model_dump(exclude={"use"}) == other.model_dump(exclude={"use"})


@pytest.mark.parametrize("name", [None, *bundled_names()])
def test_written_toml_loads_back_as_a_tariff_and_as_a_config(tmp_path, name):
    tariff, path = load_settings(tariff=name).tariff, tmp_path / "own.toml"
    path.write_text(tariff_toml(tariff), "utf-8")
    assert same(load_settings("realistic", tariff=path).tariff, tariff)
    assert same(load_settings("realistic", config=path).tariff, tariff)


@given(random_whole_tariffs, st.text(max_size=20))
def test_any_tariff_and_any_name_survive_writing(overrides, name):
    keys = {key.replace("__", "."): value for key, value in overrides.items()}
    tariff = load_settings(overrides=keys | {"tariff.name": name}).tariff
    assert same(load_settings(overrides=tomllib.loads(tariff_toml(tariff))).tariff, tariff)


def test_a_file_needs_no_tariff_heading(tmp_path):
    (tmp_path / "own.toml").write_text(
        "threshold = {kwh = 9}\n[[energy]]\nprice = 1\n[[fixed]]\namount = 2\nside = 'above'"
    )
    tariff = load_settings("realistic", tariff=tmp_path / "own.toml").tariff
    assert (tariff.energy[0].price, tariff.all_demand, tariff.export_price) == (1, (), 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[tariff]\nflat_price = 1\n[ess]\nrated_kw = 5", "also has ess.*--config"),
        ("preset = 'realistic'\n[tariff]\nflat_price = 1", "also has preset"),
        ("[ess]\nrated_kw = 5", "also has ess"),
        ("[[tariff.demand]]\nrate_per_kw = 5", "no price per kWh"),
        ("[tariff]\nflat_price = 1\npeak_hours = [[8, 12]]", "peak_price and peak_hours"),
        ("[tariff]\nflat_price = 1\nvalley_price = 0.3", "valley_price and valley_hours"),
        ("[[tariff.energy]]\nprice = 1\nwhen = {hour = '8-12'}", "Did you mean hours"),
        pytest.param(f"[[energy]]\nprice = 1\nwhen = [{'{}, ' * 2001}]", "more than 2,000 spans", id="many"),
        ("[tariff]\nuse = 'fujian'", "yet another file"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, text, message):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(InputError, match=rf"own\.toml: .*{message}"):
        load_settings(tariff=tmp_path / "own.toml")


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(InputError, match="Did you mean zhejiang"):
        load_settings(tariff="zhejang")


@pytest.mark.parametrize(
    ("encoding", "name", "guesses"),
    [("cp1253", "Τιμή", 1), ("cp949", "산업용", 1), ("gbk", "元", 1), ("utf-8", "Τιμή", 0), ("utf-16", "산업용", 0)],
)
def test_a_guessed_code_page_gets_a_warning(tmp_path, encoding, name, guesses):
    text = f'[tariff]\nname = "{name}"\nwarnings = ["Check the levy."]\n[[tariff.energy]]\nprice = 0.2\n'
    (path := tmp_path / "own.toml").write_bytes(text.encode(encoding))
    own, *added = load_settings(overrides={"tariff.use": str(path)}).tariff.warnings
    assert (own, ["is a guess" in each for each in added]) == ("Check the levy.", [True] * guesses)
