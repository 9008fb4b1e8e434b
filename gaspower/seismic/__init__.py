"""From an earthquake to the failure probabilities of a network's components."""

from gaspower.seismic.damage.base import Damage
from gaspower.seismic.hazard import Hazard
from gaspower.seismic.loading import load_hazard

__all__ = ["Damage", "Hazard", "load_hazard"]
