"""The law of an expansion's outputs, found by running the expansion in place of the model."""
