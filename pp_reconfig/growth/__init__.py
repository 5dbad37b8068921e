"""How far power can grow until a limit binds: for headroom and hosting capacity."""
