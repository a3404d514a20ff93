"""Smoothers, regressions and tests: arrays in, arrays out."""
