"""Made-up URDB records, in each spelling and unit. They bill September 2025 at a flat 100 kW: 72,000 kWh."""

import json
from datetime import date

import pytest
from parks import make_site

import parkems
from parkems import InputError, load_settings
from parkems.model.billing.charges import Charges
from parkems.model.billing.periods import Frame

ALWAYS = [[0] * 24] * 12
AFTERNOONS = [[0] * 12 + [1] * 6 + [0] * 6] * 12
PLAIN = {"energyratestructure": [[{"rate": 0}]], "energyweekdayschedule": ALWAYS, "energyweekendschedule": ALWAYS}


@pytest.fixture
def load(tmp_path):
    def settings(content, encoding="utf-8", **overrides):
        path = tmp_path / "rate.json"
        path.write_text(content if isinstance(content, str) else json.dumps(content, ensure_ascii=False), encoding)
        return load_settings("realistic", tariff=path, overrides=overrides)

    return settings


def cost(settings):
    site = make_site(30)
    return sum(line.amount for line in Charges.of(settings, Frame(site, 0, 720)).bill(site.production_kw).lines)


def energy(limit, unit):
    return {"energyratestructure": [[{"max": limit, "rate": 0.5, "adj": 0.5, "unit": unit}, {"rate": 0}]]}


def flat(unit="kW", **more):
    return {"flatdemandstructure": [[{"rate": 10}]], "flatdemandmonths": [0] * 12, "flatdemandunit": unit} | more


@pytest.mark.parametrize(
    ("fields", "expected", "warning"),
    [
        (energy(1000, "kWh"), 1000, None),
        (energy("100", "kWh daily"), 3000, None),
        (energy(200, "kWh/kW"), 20_000, None),
        (energy(5, "kWh/kW daily"), 15_000, "February"),
        (energy(200, "kWh/kVA"), 20_000, "power factor"),
        (energy(74.57, "kWh/hp"), 10_000, "horsepower"),
        ({"energyratestructure": [[{"max": 10, "rate": 0.1}]]}, 7200, "beyond"),
        ({"fueladjustmentsmonthly": [0.5] * 8 + [-0.01] * 4}, -720, "fuel"),
        ({"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day"}, 60, None),
        ({"fixedchargefirstmeter": 365, "fixedchargeunits": "$/year"}, 30, None),
        ({"fixedMonthlyCharge": 9, "fixedchargeeaaddl": 3}, 9, "further"),
        ({"minMonthlyCharge": 40}, 40, None),
        ({"mincharge": 2, "minchargeunits": "$/day"}, 60, None),
        ({"mincharge": 900, "minchargeunits": "$/year"}, 0, "900.00 a year"),
        ({"annualmincharge": 900}, 0, "900.00 a year"),
        (flat(demandwindow=30), 1000, None),
        (flat(demandwindow=45), 1000, "45 minutes"),
        (flat("hp"), 1000 / 0.7457, "horsepower"),
        (flat("kW daily"), 30_000, "month's days"),
        (
            {
                "demandratestructure": [[{"rate": 0}], [{"max": 40, "rate": 5, "adj": 1}, {"rate": 2}]],
                "demandweekdayschedule": AFTERNOONS,
                "demandweekendschedule": ALWAYS,
            },
            40 * 6 + 60 * 2,
            "holidays",
        ),
        ({"coincidentratestructure": [[{"rate": 1}]], "coincidentrateschedule": ALWAYS}, 0, "coincident"),
        ({"demandreactivepowercharge": -0.5}, 0, "reactive"),
        ({"dgrules": "Buy All Sell All"}, 0, "Buy All Sell All"),
        ({"usenetmetering": True}, 0, "rollover"),
        ({"servicetype": "Delivery"}, 0, "supplier"),
        ({"fixedattrs": [{"Meter fee": "3"}]}, 0, "Meter fee = 3"),
        ({"country": "MEX"}, 0, "currency"),
        ({"lookbackpercent": 0.5}, 0, "ratchet is not applied"),
        ({"stormsurcharge": 4}, 0, "stormsurcharge"),
    ],
)
def test_each_field_is_billed_or_named(load, fields, expected, warning):
    settings = load(PLAIN | fields)
    assert cost(settings) == pytest.approx(expected)
    assert warning in " ".join(settings.tariff.warnings) if warning else not settings.tariff.warnings


@pytest.mark.parametrize(
    ("fields", "without", "at_0_8"), [(flat("kVA"), 1000, 1250), ({"demandreactivepowercharge": 0.5}, 0, 37.5)]
)
def test_reactive_power_is_billed_where_it_is_known_and_else_asked_for(load, fields, without, at_0_8):
    """At a factor of 0.8, 100 kW come with 75 kvar and make 125 kVA."""
    assert cost(load(PLAIN | fields, **{"site.power_factor": 0.8})) == pytest.approx(at_0_8)
    bill = parkems.bill(parkems.Study(load(PLAIN | fields), make_site(30), None))
    assert bill.total == pytest.approx(without) and "site.power_factor" in " ".join(bill.notes)


def test_the_advice_on_net_metering_credits_exports_at_the_price(load):
    record = {"energyratestructure": [[{"rate": 0.1}]], "dgrules": "Net Metering"}
    assert 'tariff.rollover = {of = "kwh"}' in " ".join(load(PLAIN | record).tariff.warnings)
    settings = load(PLAIN | record, **{"tariff.rollover": {"of": "kwh"}})
    site = make_site(30, pv_kw=lambda hour: 150 * (hour < 12))
    assert parkems.bill(parkems.Study(settings, site, None)).total == pytest.approx(30 * 12 * (100 - 50) * 0.1)


def test_a_free_period_among_priced_ones_is_billed_at_0_with_a_warning(load):
    schedules = dict.fromkeys(("energyweekdayschedule", "energyweekendschedule"), AFTERNOONS)
    settings = load({"energyratestructure": [[{"rate": None}], [{"rate": 0.15}]]} | schedules)
    assert cost(settings) == pytest.approx(30 * 600 * 0.15) and "billed at 0" in " ".join(settings.tariff.warnings)


@pytest.mark.parametrize(
    ("fields", "billed_kw"),
    [
        ({"lookbackpercent": 0.5}, 400),
        ({"lookbackPercent": 50, "lookbackRange": 3, "lookbackMonths": [False] * 12}, 150),
        ({"lookbackpercent": 0.5, "lookbackrange": 0, "lookbackmonths": [False] * 3 + [True] * 9}, 250),
        ({"demandratchetpercentage": [0.9] * 8 + [0.25] * 4}, 200),
    ],
)
def test_ratchets(load, fields, billed_kw):
    earlier = {"site.earlier_peaks_kw": [["2025-01", 800], ["2025-04", 500], ["2025-07", 300]]}
    assert cost(load(PLAIN | flat() | fields, **earlier)) == pytest.approx(10 * billed_kw)


def test_a_tiers_name_changes_no_bill(load):
    named = {"energyratestructure": [[{"name": "All day", "Description": "Flat", "rate": 0.1}]]}
    assert cost(load(PLAIN | named)) == pytest.approx(7200)


def test_a_code_page_is_guessed_and_said_to_be(load):
    tariff = load(PLAIN | {"name": "工商业电价"}, "gbk").tariff
    assert tariff.name == "工商业电价"
    assert any("gb18030, is a guess" in warning for warning in tariff.warnings)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_bulk_downloads_spelling(load, encoding):
    record = {
        "_id": {"$oid": "5b3a"},
        "rateName": "Général",
        "effectiveDate": {"$date": "2024-01-01T05:00:00Z"},
        "endDate": {"$date": {"$numberLong": "1798675200000"}},
        "energyRateStrux": [{"energyRateTiers": [{"rate": 0.1}]}, {"energyRateTiers": [{"rate": 0.3, "sell": 0.2}]}],
        "energyWeekdaySched": AFTERNOONS,
        "energyWeekendSched": ALWAYS,
        "flatDemandStrux": [{"flatDemandTiers": [{"rate": 10}]}],
        "flatDemandMonths": [0] * 12,
        "fixedChargeFirstMeter": 50,
    }
    for content in (record, [record], {"items": [record]}):
        settings = load(content, encoding)
        assert cost(settings) == pytest.approx(7200 + 22 * 600 * 0.2 + 1000 + 50)
    tariff = settings.tariff
    assert (tariff.name, tariff.valid_from, tariff.valid_to) == ("Général", date(2024, 1, 1), date(2026, 12, 31))
    assert (settings.site.currency, len(tariff.warnings)) == ("USD", 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ("7", "no URDB record"),
        ({"items": []}, "no URDB record"),
        ({"items": [PLAIN | {"label": "a1"}, PLAIN]}, "2 rates .*a1"),
        ({"error": {"code": "API_KEY_MISSING"}}, "error from the service"),
        ({"name": "A-1"}, "detail=full"),
        (PLAIN | {"energyweekdayschedule": AFTERNOONS}, "period 1 .*no rate"),
        (PLAIN | {"energyweekdayschedule": ALWAYS[:11]}, "12 months of 24 hours"),
        (PLAIN | {"energyratestructure": [[{"unit": "kWh"}]]}, "no rate"),
        (PLAIN | {"energyratestructure": [[{"rate": "cheap"}]]}, "not a number"),
        (PLAIN | {"energyratestructure": [[{"rate": 1}, {"rate": 2}]]}, "needs a max"),
        (PLAIN | {"energyratestructure": [[{"rate": 1, "tax": 2}]]}, "unknown field tax"),
        (
            PLAIN
            | {
                "energyratestructure": [
                    [
                        *energy(9, "kWh")["energyratestructure"][0][:1],
                        {"max": 200, "rate": 2, "unit": "kWh/kW"},
                        {"rate": 3},
                    ]
                ]
            },
            "nests",
        ),
        (PLAIN | energy(5, "therms"), "unknown unit"),
        (PLAIN | flat(flatdemandmonths=[1] * 12), "period 1"),
        (PLAIN | flat(flatdemandstructure=[[{"rate": -1}]]), "negative"),
        (PLAIN | {"fixedchargefirstmeter": 1, "fixedchargeunits": "$/week"}, "fixedchargeunits"),
        (PLAIN | {"mincharge": 1, "minCharge": 2}, "twice"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_record_that_cannot_be_billed_is_refused(load, content, message):
    with pytest.raises(InputError, match=rf"rate\.json: .*{message}"):
        load(content)
