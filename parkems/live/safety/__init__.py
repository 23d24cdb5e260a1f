"""What stands between an order and the battery, in every sample."""
