"""How late events are reported."""
