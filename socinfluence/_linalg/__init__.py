"""Log-determinants, solves and error structures, on arrays alone."""
