"""A first study file, drafted from the user's extracts."""
