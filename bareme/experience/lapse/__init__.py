"""The law of lapse."""
