"""Dispatchers, and the running of plans through bad days with them."""
