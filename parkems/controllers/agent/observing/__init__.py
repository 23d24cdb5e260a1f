"""What the tuned agent observes. Its tables are filled in row by row, from what is known by then."""
