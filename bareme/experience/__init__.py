"""From cleaned rows to experience tables."""
