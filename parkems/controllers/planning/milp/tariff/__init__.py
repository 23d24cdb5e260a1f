"""Constraints of a tariff that is not linear, with a file for each kind of charge. `rows.py` adds them up."""
