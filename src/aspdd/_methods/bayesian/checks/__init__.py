"""Reasons not to stop yet, each of which asks for runs of its own."""
