"""A planner's questions: how few operations, in what order, and after a fault."""
