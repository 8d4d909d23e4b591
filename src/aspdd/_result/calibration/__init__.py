"""The result of a calibration."""
