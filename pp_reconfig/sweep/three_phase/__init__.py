"""The sweep on three phases: three sequence networks, coupled only at the loads."""
