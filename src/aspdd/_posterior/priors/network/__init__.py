"""Small networks, trained to convergence, with their weights' priors set by the evidence."""
