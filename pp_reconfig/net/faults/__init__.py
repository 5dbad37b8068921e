"""What a fault cuts off and trips, and how often that happens."""
