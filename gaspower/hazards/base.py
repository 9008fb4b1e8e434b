"""What a hazard does to one network, as users see it and may write it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from gaspower.data.state import Outage


class Damage(ABC):
    """A probability distribution over outage states.

    `outages` lists every way in which a component can be damaged. The outages of one component stand
    together, mildest first, and exclude each other. Arrays have one column an outage.

    `modes` is another name for `outages`.

    Damage is drawn in two steps: a ground-motion field, which gives each outage a probability, and then
    each component on its own, given that field. From a `Hazard`, the components of one site share that draw.

    `assess` takes a subclass of your own, which needs `fields` and `probabilities`.
    """

    def __init__(self, modes: Sequence[Outage]) -> None:
        self.outages = self.modes = tuple(modes)

    #: True where the hazard is a finite list of scenarios, with failures independent given the scenario.
    #: Only then does `scenarios` work, and only then may states be enumerated.
    enumerable: bool = False
    #: False where `probabilities` is itself an estimate, from a fixed sample of fields.
    exact: bool = True

    @cached_property
    def components(self) -> list[str]:
        return list(dict.fromkeys(outage.component for outage in self.outages))

    @cached_property
    def owner(self) -> np.ndarray:
        """For each outage, its position in `components`."""
        position = {component: i for i, component in enumerate(self.components)}
        return np.array([position[outage.component] for outage in self.outages], dtype=np.intp)

    def scenarios(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Blocks of (weights[n], probabilities[n, outages]). Over all blocks the weights sum to 1."""
        raise NotImplementedError("this hazard is not a finite list of independent scenarios")

    def aligned(self, *others: "Damage") -> list["Damage"]:
        """This and `others`, from one hazard on edited copies of a network, with matching `scenarios`."""
        return [self, *others]

    @abstractmethod
    def fields(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """probabilities[n, outages] of `n` independent draws of the field. May be a read-only view.

        A hazard whose failures stay dependent given the field draws them here, and returns 0 and 1.
        """

    @abstractmethod
    def probabilities(self) -> np.ndarray:
        """The overall probability of each outage."""
