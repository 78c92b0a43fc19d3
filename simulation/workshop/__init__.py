"""Models a shop floor in SimPy. It applies the shop's rules by itself, so it is an independent test of a plan."""
