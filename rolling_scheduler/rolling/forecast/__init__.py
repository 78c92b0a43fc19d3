"""A Monte Carlo forecast of shipping dates, with scenarios sampled from the shop's history."""
