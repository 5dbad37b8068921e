"""The net as arrays: its switch graph, its limits, and how its states rank."""
