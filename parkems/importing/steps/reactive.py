"""The site's reactive power, from a meter's forward and reverse registers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parkems.arrays import Floats
from parkems.config.sources import ProductionSource, ReactiveSource, as_tuple
from parkems.importing import vocabulary as words
from parkems.importing.report import Log
from parkems.importing.sources.combining import Meter
from parkems.importing.sources.source import Measured
from parkems.notes import Remark
from parkems.tables.units import unit_in

# What describes the file and its meter, rather than one column.
_OF_THE_FILE = (
    "sheet", "date_format", "timezone", "decimal", "encoding", "time_column", "stamp", "scale", "start",
    "interval_min", "year", "combine",
)  # fmt: skip


def like_the_load(source: ReactiveSource, load: ProductionSource, log: Log) -> ReactiveSource:
    """For a column of the load's own file: the load's settings, where it has none."""
    settings = {key: getattr(load, key) for key in _OF_THE_FILE}
    settings["where"] = tuple(each for each in as_tuple(load.where) if _chooses_a_meter(each)) or None
    taken = {key: value for key, value in settings.items() if value is not None and getattr(source, key) is None}
    if taken:
        log.assumptions.append(Remark(f"It is the load's file, so production's {', '.join(taken)} applies to it too."))
    return source.model_copy(update=taken)


def reactive_kvar(meter: Meter, stepped: Callable[[Measured], Floats]) -> Floats:
    """Negative where it mostly leads. A meter counts both directions, so within a step they add up."""
    net = stepped(meter.own)
    lagging, leading = net, np.zeros(len(net))
    if (meter.own.whole.values < 0).any():
        negative_part = meter.own.mapped(lambda values: np.maximum(-values, 0))
        # Its gaps have been reported already.
        leading = stepped(replace(negative_part, log=meter.own.log.part()))
        lagging = net + leading
    if meter.export:
        leading = leading + stepped(meter.export)
    return np.where(leading > lagging, -1, 1) * (lagging + leading)


def _chooses_a_meter(condition: str) -> bool:
    """Rather than the rows of active power."""
    value = condition.partition("=")[2]
    quantities = (words.LOAD, words.POWER, words.ENERGY, words.ACTIVE)
    return unit_in(value) is None and not any(value in each for each in quantities)
