"""Compiled steps of the search. They check nothing and allocate nothing."""
