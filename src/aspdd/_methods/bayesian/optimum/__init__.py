"""Design under uncertainty: one fit over all designs, aimed at what decides the optimum."""
