"""Fits repeated over samples or simulated outcomes."""
