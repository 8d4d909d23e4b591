"""Expansions as files: data to load again, and source code to compile."""
