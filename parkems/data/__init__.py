"""The site and its file, sessions, the calendar and the sample site."""
