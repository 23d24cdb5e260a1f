"""When each reading was taken, and how long it lasts."""
