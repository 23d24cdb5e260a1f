"""Constraints of demand response."""
