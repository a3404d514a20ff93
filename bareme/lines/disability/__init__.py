"""Incapacity and invalidity: the reserves of the claims in payment, and their back-test."""
