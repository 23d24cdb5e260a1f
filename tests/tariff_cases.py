"""Random tariffs with every kind of charge, as overrides for `make_scenario`.

They suit a few days of `random_site` at any step. Begin on 2025-08-30 to cross a month's end.
"""

from hypothesis import strategies as st

SPANS = ("00:00-08:00", "08:00-11:30", "10:00-12:00", "14:15-19:00", "17:00-21:00", "22:00-06:00")


def _hundredths(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda cents: cents / 100)


def _some(values):
    return st.lists(st.sampled_from(values), min_size=1, max_size=2, unique=True)


_WHEN = st.fixed_dictionaries(
    {},
    optional={
        "hours": _some(SPANS),
        "days": _some(("weekday", "weekend", "working", "rest", "mon", "tue")),
        "months": _some((8, 9)),
    },
)
_WHENS = st.lists(_WHEN, max_size=2)


def _tiers(draw, edge, edges, rate, rates):
    return [{edge: each, rate: draw(rates)} for each in sorted(draw(_some(edges)))]


@st.composite
def _energy(draw):
    rule = {"price": draw(_hundredths(-0.1, 1.5)), "when": draw(_WHENS)}
    kind = draw(st.sampled_from(("plain", "tiered", "export", "levy")))
    if kind == "tiered":
        per = draw(st.sampled_from(("month", "day", "kw")))
        edges = {"month": (20_000, 60_000, 100_000), "day": (700, 2000, 3500), "kw": (100, 250, 400)}[per]
        rule |= {"tiers_per": per, "tiers": _tiers(draw, "above_kwh", edges, "price", _hundredths(0.05, 1.5))}
    return rule | {"export": {"direction": "export"}, "levy": {"add": True}}.get(kind, {})


@st.composite
def _demand(draw):
    rule = {
        "rate_per_kw": draw(_hundredths(1, 60)),
        "period": draw(st.sampled_from(("month", "month", "day", "year"))),
        "interval_min": draw(st.sampled_from((None, 15, 30, 60))),
        "contracted_kw": draw(st.sampled_from((0, 0, 150, 320))),
        "when": draw(_WHENS),
    }
    if draw(st.booleans()):
        rule["tiers"] = _tiers(draw, "above_kw", (100, 200, 280), "rate_per_kw", _hundredths(0, 90))
    if rule["period"] == "month" and draw(st.booleans()):
        rule |= {"ratchet_share": draw(st.sampled_from((0.5, 0.9, 1.0))), "ratchet_months": draw(st.integers(1, 11))}
    return rule


@st.composite
def _tariffs(draw):
    energy = [{"price": draw(_hundredths(0.1, 1))}, *draw(st.lists(_energy(), max_size=3))]
    demand = draw(st.lists(_demand(), max_size=2))
    fixed = st.fixed_dictionaries(
        {"amount": _hundredths(-20, 500), "period": st.sampled_from(("day", "month", "year"))}
    )
    overrides = {
        "tariff__energy": energy,
        "tariff__export_price": draw(st.sampled_from((0.0, 0.05, "import"))),
        "tariff__demand": demand,
        "tariff__fixed": draw(st.lists(fixed, max_size=1)),
        "tariff__minimum": draw(st.sampled_from(([], [], [{"amount": 40_000}], [{"amount": 2500, "period": "day"}]))),
    }
    if any(rule["period"] == "year" or "ratchet_share" in rule for rule in demand):
        overrides["site__earlier_peaks_kw"] = draw(st.sampled_from((None, 200.0, 400.0)))
    if draw(st.integers(0, 3)) == 3:
        period, per = draw(st.sampled_from((("month", "kva"), ("month", "kw"), ("year", "kw"))))
        kwh = draw(st.sampled_from((150, 260, 330, 400))) * (12 if period == "year" else 1)
        overrides["tariff__threshold"] = {"kwh": kwh, "per": per, "period": period}
        overrides |= {"site__transformer_kva": 300.0} if per == "kva" else {}
        for side in ("below", "above"):
            energy.append({"price": draw(_hundredths(0, 0.2)), "add": True, "side": side})
            demand.append({"rate_per_kw": draw(_hundredths(10, 70)), "period": period, "side": side})
    return overrides


@st.composite
def _with_cycles(draw):
    """The meter is read on a day around the month's end, so that bills, seasons and ratchets meet."""
    overrides, read_day = draw(_tariffs()), draw(st.sampled_from((None, 1, 2, 31)))
    if read_day:
        overrides |= {"tariff__read_day": read_day, "tariff__season_peak": draw(st.sampled_from(("own", "cycle")))}
    return overrides


_TAX = st.fixed_dictionaries(
    {"rate": _hundredths(-0.1, 0.3), "gross_up": st.booleans()},
    optional={"on": _some(("energy", "demand", "fixed", "minimum", "reactive", "coincident"))},
)
_REACTIVE = st.sampled_from(
    (
        {"price_per_kvarh": 0.05},
        {"price_per_kvarh": 0.3, "free_share": 0.6},
        {"price_per_kvarh": 0.3, "free_share": 0.6, "period": "step"},
        {"rate_per_kvar": 2},
    )
)
_ROLLOVER = st.fixed_dictionaries(
    {
        "of": st.sampled_from(("kwh", "money")),
        "true_up_month": st.sampled_from((8, 9, 12)),
        "true_up_price": _hundredths(0, 0.3),
    }
)


@st.composite
def _with_riders(draw):
    overrides = draw(_with_cycles()) | {"tariff__tax": draw(st.lists(_TAX, max_size=2))}
    energy = overrides["tariff__energy"]
    if any("tiers" in rule for rule in energy):
        overrides["tariff__tiers_fill"] = draw(st.sampled_from(("in_order", "pro_rata", "own_period")))
    if draw(st.booleans()):
        overrides |= {"site__power_factor": 0.85, "tariff__reactive": draw(st.lists(_REACTIVE, max_size=1))}
        overrides["tariff__power_factor_standard"] = draw(st.sampled_from((None, 0.9, 0.8)))
        for rule in overrides["tariff__demand"]:
            rule["unit"] = draw(st.sampled_from(("kw", "kva")))
    if "tariff__threshold" not in overrides and draw(st.booleans()):
        overrides["tariff__rollover"] = rollover = draw(_ROLLOVER)
        if rollover["of"] == "kwh":
            energy[:] = [rule for rule in energy if "direction" not in rule]
        else:
            rollover["from_next_bill"] = draw(st.booleans())
    if draw(st.booleans()):
        peaks = {"peak_ends": ["2025-08-31 17:00", "2025-09-01 12:00"], "interval_min": 60}
        overrides["tariff__coincident"] = [
            peaks | {"rate_per_kw": 0.5, "billed_from": draw(st.sampled_from(("2025-08", "2026-01")))}
        ]
    return overrides


random_tariffs = _tariffs()
"""Use it as `@given(random_tariffs)`, then `make_scenario(site, **overrides)`."""
random_tariffs_with_cycles = _with_cycles()
random_whole_tariffs = _with_riders()
"""With taxes, reactive power, a rollover and coincident peaks too. The site must hold 31 August and 1 September."""
