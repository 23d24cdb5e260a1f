"""What a live controller remembers, and the site that it makes of that."""
