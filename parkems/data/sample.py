"""The synthetic sample site."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from parkems.data.site import Site
from parkems.data.window import Window

TRAINING_WINDOW = Window(date(2024, 9, 1), date(2024, 9, 30))
EVALUATION_WINDOW = Window(date(2025, 9, 1), date(2025, 9, 30))
SCHEDULE_DAY = date(2025, 9, 9)
_ROWS = 731 * 24


def sample_path() -> Path:
    """Beside this module in a wheel, and in data/ in a checkout."""
    packaged = Path(__file__).with_name("sample-site.csv")
    return packaged if packaged.exists() else Path(__file__).parents[2] / "data" / packaged.name


def is_sample_file(path: Path) -> bool:
    """Byte for byte, so that replacing it loses nothing."""
    try:
        return path.stat().st_size == sample_path().stat().st_size and path.read_bytes() == sample_path().read_bytes()
    except OSError:
        return False


def is_sample(site: Site) -> bool:
    """A copy, as `parkems init` writes one, is still synthetic."""
    if len(site) != _ROWS:
        return False
    sample_kw = pd.read_csv(sample_path(), usecols=["production_kw"])["production_kw"]
    return bool(np.allclose(site.production_kw, sample_kw))
