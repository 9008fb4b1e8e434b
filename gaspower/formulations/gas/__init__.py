"""Gas formulations. `common` writes what they share; each formulation adds its pipe law."""
