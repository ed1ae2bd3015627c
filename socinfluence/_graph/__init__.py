"""Ties, node tables and graph features. Knows nothing of models."""
