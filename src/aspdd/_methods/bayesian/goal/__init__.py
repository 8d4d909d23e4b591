"""Runs that are aimed at an event or a quantile."""
