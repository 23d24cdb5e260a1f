"""What each source's values look like."""

from dataclasses import dataclass

from parkems.importing import vocabulary as words
from parkems.tables.units import Kind
from parkems.tables.words import Words

LOADS = ("production", "office")
# A meter keeps its own dates and weekdays. These may come from another year.
TYPICAL = ("pv", "outdoor", "price")
OF_THE_BATTERY = ("ess_power", "ess_soc")
ADDED_UP = (*LOADS, "pv", "reactive", "ess_power")


@dataclass(frozen=True)
class Role:
    """What a source's column looks like."""

    site_column: str
    kinds: tuple[Kind, ...]
    own: tuple[Words, ...]
    foreign: tuple[Words, ...]


_ELECTRIC: tuple[Kind, ...] = ("power", "energy")
_LOAD = (words.LOAD, words.POWER, words.ENERGY)
ROLES = {
    "production": Role("production_kw", _ELECTRIC, (*_LOAD, words.FACTORY), (words.PV, words.EXPORT, words.OFFICE)),
    "office": Role("office_kw", _ELECTRIC, (*_LOAD, words.OFFICE), (words.PV, words.EXPORT, words.FACTORY)),
    "pv": Role("pv_kw", _ELECTRIC, (words.PV, words.POWER, words.ENERGY), (words.LOAD, words.EXPORT, words.OFFICE)),
    "outdoor": Role("outdoor_c", ("temperature",), (words.TEMPERATURE,), (words.NOT_OUTDOOR,)),
    "price": Role("price", ("price",), (words.PRICE,), (words.NOT_IMPORT_PRICE,)),
    "reactive": Role("reactive_kvar", ("reactive power", "reactive energy"), (words.REACTIVE,), (words.APPARENT,)),
    "ess_power": Role("ess_kw", _ELECTRIC, (words.BATTERY, words.POWER, words.ENERGY), (words.PV, words.EXPORT)),
    "ess_soc": Role("ess_soc", ("other",), (words.STATE_OF_CHARGE,), ()),
}
