"""The tables of incapacity, transition and invalidity."""
