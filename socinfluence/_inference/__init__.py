"""Modes, Laplace draws, exact draws and evidence, on arrays alone."""
