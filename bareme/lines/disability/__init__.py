"""Incapacity and invalidity: from payment lines to claims, and what is held for them."""
