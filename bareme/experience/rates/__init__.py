"""Crude rates, and actual over expected."""
