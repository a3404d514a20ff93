"""Mortality by age and calendar year, carried into the future."""
