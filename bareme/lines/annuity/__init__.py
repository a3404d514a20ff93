"""Annuities: for life or for a time, in payment or deferred."""
