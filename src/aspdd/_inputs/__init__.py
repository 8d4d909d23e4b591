"""Users' laws, reduced once to plain data. Nothing outside this package sees a SciPy law."""
