"""Putting the sources on the site file's steps."""
