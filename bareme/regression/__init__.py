"""Risk factors of any decrement: Cox's model, survival trees, and a forest that ranks candidates."""
