"""A Pyomo model as arrays and functions of its indicators, made once and evaluated for each state."""
