"""Days at risk and events, on a time axis that starts at an origin: a birth, or the start of a contract."""
