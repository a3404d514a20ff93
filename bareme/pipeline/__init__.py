"""A study's stages and checks in order, and what it publishes."""
