"""The methods, and what they share: a run, which asks an evaluator and keeps the best."""
