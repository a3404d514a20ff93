"""Reference tables, and experience tables completed from them."""
