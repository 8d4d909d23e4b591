"""Bayesian calibration: what measurements of the outputs say of the inputs."""
