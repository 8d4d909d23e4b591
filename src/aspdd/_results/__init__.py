"""A finished fit: the polynomial, its report, and what follows from them."""
