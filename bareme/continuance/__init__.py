"""How long claims last and how they end, by entry age and time on claim."""
