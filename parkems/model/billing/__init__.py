"""What the meter is billed and paid: the charges, demand response and the ledger."""
