"""What a policy is, the ones that are built in, and how to load and play any."""
