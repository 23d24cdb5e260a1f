"""Units, as headers and cells spell them."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

# An unclear unit is one of two that a label names.
Kind = Literal[
    "power", "energy", "reactive power", "reactive energy", "apparent", "temperature", "price", "unclear", "other"
]


@dataclass(frozen=True)
class Unit:
    name: str
    kind: Kind
    factor: float = 1.0
    """To kW, kWh, kvar, kvarh or a price per kWh."""

    @property
    def is_power(self) -> bool:
        return self.kind in ("power", "reactive power")

    @property
    def is_energy(self) -> bool:
        return self.kind in ("energy", "reactive energy")


_KNOWN: tuple[tuple[Unit, str], ...] = (
    (Unit("万kWh", "energy", 1e4), "万kwh|万千瓦时|万度"),
    (Unit("万kW", "power", 1e4), "万kw|万千瓦"),
    (Unit("GWh", "energy", 1e6), "gwh"),
    (Unit("MWh", "energy", 1e3), "mwh|兆瓦时|мвт ?ч"),
    (Unit("kWh", "energy"), "kwh|千瓦时|квт ?ч"),
    (Unit("Wh", "energy", 1e-3), "wh|瓦时|watt ?hours?"),
    (Unit("GW", "power", 1e6), "gw"),
    (Unit("MW", "power", 1e3), "mw|兆瓦|мвт"),
    (Unit("kW", "power"), "kw|千瓦|квт"),
    (Unit("F", "temperature"), "° ?f|deg ?f|fahrenheit|华氏度?"),
    (Unit("C", "temperature"), "° ?c|deg ?c|celsius|摄氏度?"),
    (Unit("K", "temperature"), "° ?k|deg ?k"),
    (Unit("万kvarh", "reactive energy", 1e4), "万kvar ?h|万千乏时"),
    (Unit("万kvar", "reactive power", 1e4), "万kvar|万千乏"),
    (Unit("Mvarh", "reactive energy", 1e3), "m ?var ?h|兆乏时|мвар ?ч"),
    (Unit("kvarh", "reactive energy"), "k ?var ?h(?:rs?|ours?)?|kvrh|千乏时|квар ?ч"),
    (Unit("varh", "reactive energy", 1e-3), "var ?h"),
    (Unit("Mvar", "reactive power", 1e3), "m ?var|兆乏|мвар"),
    (Unit("kvar", "reactive power"), "k ?var|千乏|квар"),
    (Unit("var", "reactive power", 1e-3), r"var(?! ?\d)"),
    (Unit("kVAh", "apparent"), "kvah"),
    (Unit("kVA", "apparent"), "kva|千伏安"),
    (Unit("MVAh", "apparent"), "mvah"),
    (Unit("MVA", "apparent"), "mva"),
    (Unit("VAh", "apparent"), "vah"),
    (Unit("VA", "apparent"), "va"),
)
# Too short to trust anywhere but in brackets, alone, or at the end of a name.
_SHORT = {
    "w": Unit("W", "power", 1e-3),
    "watt": Unit("W", "power", 1e-3),
    "watts": Unit("W", "power", 1e-3),
    "瓦": Unit("W", "power", 1e-3),
    "度": Unit("kWh", "energy"),
    "c": Unit("C", "temperature"),
    "f": Unit("F", "temperature"),
    "kelvin": Unit("K", "temperature"),
}
_OTHER = re.compile(
    r"v|kv|a|ma|hz|%|ohm|°|k|m|mm|cm|hpa|kpa|pa|mbar|m/s|km/h|mph|m3|kg|t|t?co2|k?wh?/(?:m2|kwp)|[kmg]j"
    r"|twh|kcal|(?:k|mm)?btu|therms?|ccf|p ?u|pulses?"
)
_ELECTRIC = r"(?<![a-z])(?:[kmg]?wh?|[km]?varh?)(?![a-z])"
# Per interval says no more than the unit alone. Per anything else is another quantity.
_RATIO = re.compile(
    rf"{_ELECTRIC} ?(?:/|per ) ?"
    r"(?!(?:\d+ ?)?(?:min|interval|period|step|hh\b|half|quarter|viertel|1/[24]))([^\s()\[\]]+)"
)
_TIMES = r"(?:0 0*1|10+(?:[, ]000)*|10\^\d|thousands?(?: of)?|millions?(?: of)?|tsd|mio)"
_SCALED = re.compile(
    rf"(?:[(\[]|\bin |\b[x×] ?){_TIMES} ?(?:{_ELECTRIC}|°? ?[cf]\b)|{_ELECTRIC} ?[x×] ?\d+|(?:/|per) ?\d+ ?[km]wh"
)
_RATING = re.compile(rf"(?<![a-z\d])\d+ ?(?:{_ELECTRIC}|[千兆]瓦时?)")
_PATTERNS = [(unit, re.compile(f"(?<![a-z])(?:{spelling})(?![a-z])")) for unit, spelling in _KNOWN]
_CENTS = re.compile(r"(?<![a-z])(?:ct|cents?|c|p|pence|rp|ore|øre|öre|¢|分) ?(?:/|per)")
_MONEY = re.compile(r"[$€£¥元]|(?<![a-z])(?:eur|euro|usd|gbp|chf|rmb|cny|yuan|aud|dkk|nok|sek|pln|zar)(?![a-z])")
_PHASE = re.compile(r"[(\[][ABCRST][)\]]", re.IGNORECASE)
UNITS = {unit.name: unit for unit in [*(unit for unit, _ in _KNOWN), *_SHORT.values()]}


def unit_in(label: str) -> Unit | None:
    """The unit that a header or a cell's suffix names, if any."""
    label = unicodedata.normalize("NFKC", label.replace("º", "°"))
    # Beside an electrical unit, (A) and (C) are phases. A figure like 50 kW is a rating, and no unit.
    if _PHASE.search(label) and not re.search(r"\d ?[kKM]?[WV]", label):
        unit = _written_unit(_PHASE.sub("", label))
        if unit and (unit.is_power or unit.is_energy or unit.kind == "apparent"):
            return unit
    return _written_unit(label)


def _written_unit(label: str) -> Unit | None:
    label = re.sub(r"(?<=[a-z]{2})(?=kW|MW|K[Ww]|Wh|[kKM]VA|K[Vv]ar)", " ", label)
    text = re.sub(r"[_·*⋅.\-\s]+", " ", label.casefold()).strip()
    text = re.sub(r"(?<![a-z])(k|m|kilo|mega) ?w(?:att)?s?( ?h(?:ours?)?)?(?![a-z])", _joined, text)
    if milli := re.search(r"(?<![A-Za-z])mWh?(?![A-Za-z])", label):
        return Unit(milli[0], "other")
    if scaled := _SCALED.search(text):
        return Unit(label if len(label) < 40 else scaled[0], "other")
    per = re.search(r"(?:/|per|每) ?(kwh|mwh|千瓦时|兆瓦时|度)", text)
    if per and (_CENTS.search(text) or _MONEY.search(text) or re.search(r"price|preis|prix|价|^/", text)):
        name, factor = ("per MWh", 1e-3) if per[1] in ("mwh", "兆瓦时") else ("per kWh", 1.0)
        return Unit(f"cents {name}", "price", factor / 100) if _CENTS.search(text) else Unit(name, "price", factor)
    if money := _MONEY.search(text):
        return Unit(money[0], "price")
    if ratio := _RATIO.search(text):
        return _of_ratio(ratio, label)
    bracketed = [part.strip() for part in re.findall(r"[(\[【]([^()\[\]【】]*)[)\]】]", text)]
    if other := next((part for part in [*bracketed, text] if _OTHER.fullmatch(part)), None):
        if bracketed and other == "k":
            return UNITS["K"]
        return Unit(other, "other") if bracketed or other == "%" else None
    if len(rivals := _rival_units(text, bracketed)) > 1:
        return Unit(" or ".join(unit.name for unit in rivals), "unclear")
    for part in [*reversed(bracketed), text]:
        if unit := next((unit for unit, pattern in _PATTERNS if pattern.search(part)), None):
            return unit
        if part in _SHORT:
            return _SHORT[part]
    last = re.search(r"[ /:]([a-z]+|瓦|度)$", text)
    return _SHORT.get(last[1]) if last else None


def _rival_units(text: str, bracketed: list[str]) -> list[Unit]:
    """The units of active power and energy that a label names, or else the reactive ones."""
    text, named = _RATING.sub(" ", text), []
    for unit, pattern in _PATTERNS:
        # Taken out once found, since 千瓦时 holds 千瓦.
        text, count = pattern.subn(" ", text)
        named += [unit] * bool(count)
    named += [_SHORT[part] for part in bracketed if part in _SHORT]
    flows = [unit for unit in dict.fromkeys(named) if unit.is_power or unit.is_energy]
    return [unit for unit in flows if unit.kind in ("power", "energy")] or flows


def _of_ratio(ratio: re.Match[str], label: str) -> Unit:
    """kWh/h is a power. W/MWh or kWh/day is only partly understood, and must be asked for."""
    if ratio[1] in ("h", "hr", "hour") and (above := re.match(r"[km]?wh", ratio[0])):
        return UNITS[{"wh": "W", "kwh": "kW", "mwh": "MW"}[above[0]]]
    written = re.search(re.escape(ratio[0]), label, re.IGNORECASE)
    return Unit(written[0] if written else ratio[0], "other")


def _joined(match: re.Match[str]) -> str:
    """`k Wh` and `kilowatt hours` as `kwh`, which would otherwise be taken for Wh and kW."""
    return f"{match[1][0]}w{'h' if match[2] else ''}"


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit and nothing else."""
    bare = cell.strip("()[]（） ")
    if _OTHER.fullmatch(bare.casefold()) or re.fullmatch(r"\[.*\]", cell):
        return True
    return not re.search(r"[ _(（]|[\u4e00-\u9fff]{2}.*[A-Za-z]", bare) and unit_in(bare) is not None
