"""From one inventory to the next."""
