"""Reserves."""
