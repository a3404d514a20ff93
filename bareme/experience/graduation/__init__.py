"""From crude rates to a table, for any yearly decrement."""
