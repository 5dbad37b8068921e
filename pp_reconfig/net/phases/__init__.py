"""What a net states of its three phases, and what `runpp_3ph` needs of it."""
