"""What goes wrong between parkems and a device."""


class LinkError(Exception):
    """A point could not be read or written. The message says why, to follow the point's name."""
