"""Synthetic portfolios with known laws and known defects, for the demo and the tests. No real person is in them."""
