"""Formulas and priors turned into validated arrays."""
