"""Which terms to keep (the paper's section 3)."""
