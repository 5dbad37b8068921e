"""A feeder as two tables, of buses and of branches."""
