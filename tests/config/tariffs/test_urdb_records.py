"""Real URDB records, against the bills that NREL's PySAM gives for them."""

import json

import numpy as np
import pytest
from parks import make_site

from parkems import InputError, load_settings
from parkems.data.site_file.reading import read_site
from parkems.model.billing.charges import Charges
from parkems.model.billing.periods import Frame

RECORDS = "sce_tou8_d pge_e19 pge_a10_sell fpl_gsld1 peco_ht scppd_lp1 wallingford_ratchet fpl_rs1_residential"


@pytest.fixture(scope="module")
def metalworks(real_data):
    site = read_site(real_data / "sites/metalworks.csv", load_settings())
    return site, site.production_kw + site.office_kw - site.pv_kw


def billed(real_data, name, site, grid_kw):
    settings = load_settings("realistic", tariff=real_data / f"tariffs/urdb/{name}.json")
    return Charges.of(settings, Frame(site, 0, len(site))).bill(grid_kw).by_step


@pytest.mark.parametrize("name", RECORDS.split())
def test_every_month_to_the_cent(real_data, metalworks, name):
    site, grid_kw = metalworks
    by_step = billed(real_data, name, site, grid_kw)
    for term, months in json.loads((real_data / "tariffs/expected.json").read_text())[name].items():
        assert np.bincount(site.month - site.month[0], by_step[term]) == pytest.approx(months, abs=0.00501), term


def test_the_minimum_bill_binds_at_a_lower_load(real_data, metalworks):
    site, grid_kw = metalworks
    by_step = billed(real_data, "fpl_gsld1", site, 0.9 * grid_kw)
    assert by_step["minimum_charge"].sum() > 0
    assert sum(costs.sum() for costs in by_step.values()) == pytest.approx(86_138.02, abs=0.005)


def test_one_hour_in_january_ratchets_the_year(real_data):
    site = make_site(365, first="2018-01-01", production_kw=1)
    site.production_kw[100] = 100
    by_step = billed(real_data, "wallingford_ratchet", site, site.production_kw)
    assert by_step["demand_charge"].sum() == pytest.approx(5302.50)


@pytest.mark.parametrize(
    ("name", "word"),
    [("peco_ht", "coincident"), ("fpl_gsld1", "Net Metering"), ("scppd_lp1", "minimum")],
)
def test_what_is_not_billed_is_named(real_data, name, word):
    warnings = " ".join(load_settings(tariff=real_data / f"tariffs/urdb/{name}.json").tariff.warnings)
    assert word in warnings
    assert "unknown" not in warnings


def test_a_period_without_a_rate_is_refused(real_data):
    with pytest.raises(InputError, match=r"bad_seward_d28.json: .*period 1 .*no rate"):
        load_settings(tariff=real_data / "tariffs/urdb/bad_seward_d28.json")
