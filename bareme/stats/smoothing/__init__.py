"""Smoothers of rates, the tests of their fit, and the choice among them."""
