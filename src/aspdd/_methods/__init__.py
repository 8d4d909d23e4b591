"""Ways to get the coefficients (the paper's section 4)."""
