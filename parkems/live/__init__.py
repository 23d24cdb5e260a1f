"""Running a real site: its points, the loop, what it remembers, and a pretend site to try it on."""
