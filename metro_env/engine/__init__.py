"""The compiled rules that every environment and the search run on. Private."""
