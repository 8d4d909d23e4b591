"""An external solver as a model."""
