"""Local search by branch exchange: pricing, annealing and descent."""
