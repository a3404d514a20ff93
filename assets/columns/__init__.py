"""Which columns each published column comes from."""
