"""From an earthquake to the failure probabilities of a network's components."""

from gaspower.hazards.base import Damage
from gaspower.hazards.hazard import Hazard
from gaspower.hazards.loading import load_hazard

__all__ = ["Damage", "Hazard", "load_hazard"]
