"""From a hazard to the failure probabilities of a network's components, and the work of repair."""
