"""Dagster's definitions for a workspace, and the command line."""
