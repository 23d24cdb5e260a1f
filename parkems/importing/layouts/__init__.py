"""Finding one meter's readings in a table, however it is laid out."""
