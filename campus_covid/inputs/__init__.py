"""Validated, immutable inputs for each model."""
