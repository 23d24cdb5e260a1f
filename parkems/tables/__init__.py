"""Tables as people, meters and spreadsheets write them: bytes to cells, then numbers and times."""
