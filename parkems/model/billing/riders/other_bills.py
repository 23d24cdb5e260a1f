"""What control within a window adds to the bills outside it, against the park with no control."""

import numpy as np

from parkems.arrays import Floats
from parkems.model.billing.charges import Charges
from parkems.model.billing.riders.credit_worth import CreditWorth


def other_bills(charges: Charges, grid_kw: Floats, reference_kw: Floats) -> float:
    """Through coincident peaks' tags and through the bank, with taxes. The two meters differ only in the window."""
    total = bank_lost(charges, grid_kw, reference_kw)
    for each in charges.coincident:
        rise_kw = each.tag_kw(grid_kw) - each.tag_kw(reference_kw)
        within = sum(each.bill(month, rise_kw).amount for month in charges.frame.spans("month"))
        total += (rise_kw * each.whole_rate_per_kw - within) * charges.markup("coincident", each.name)
    return total


def bank_lost(charges: Charges, grid_kw: Floats, reference_kw: Floats) -> float:
    """The worth of what the bank lacks as the window ends."""
    if not charges.banks:
        return 0.0
    lost = closing_bank(charges, reference_kw) - closing_bank(charges, grid_kw)
    return float(closing_worth(charges, reference_kw) @ lost)


def closing_bank(charges: Charges, grid_kw: Floats) -> Floats:
    assert charges.banks
    banks, mean_kw = charges.banks, charges.blocks.mean_import_kw(grid_kw)
    return banks.after(charges.frame, banks.opening(charges.frame, grid_kw, mean_kw), grid_kw, mean_kw)


def closing_worth(charges: Charges, reference_kw: Floats) -> Floats:
    """Of a unit in each bank as the window ends, with taxes. The file's later rows tell, as far as it has any."""
    assert charges.banks
    frame, last = charges.frame, charges.frame.spans("month")[-1]
    worth = CreditWorth(charges.banks, frame, reference_kw).in_bill(last.number, len(frame.site))
    return np.asarray((worth.later if frame.ends_within(last) else worth.now) * charges.markup("energy"))
