"""Kaplan-Meier's curve and Cox's model."""
