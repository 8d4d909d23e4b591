"""Means of functions of the inputs, by importance sampling. Nothing here knows of surrogates."""
