"""Crude rates, with their intervals."""
