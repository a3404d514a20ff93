"""Term cover."""
