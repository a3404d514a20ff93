"""Days at risk and events."""
