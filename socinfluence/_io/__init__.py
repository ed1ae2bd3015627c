"""Files in and out. Knows nothing of models."""
