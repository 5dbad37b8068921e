"""One module a method, over one small evaluator protocol."""
