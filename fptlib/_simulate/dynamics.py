"""What the simulator asks of an equation of motion, and the book's main equation."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._checks import Floats
from .._kernels.paths import Stepper
from .._kernels.steppers import block_function, pack_settings
from .._systems import Boundary, System, Wall
from .noise_source import NoiseSource
from .resolution import Resolution, Roughness

# A step is coarse if it lasts this many of the force's own time scales. Heun's method then gets
# the variance in a well wrong by 8 %.
COARSE = 0.5


@dataclass(frozen=True)
class Dynamics(ABC):
    """An equation of motion. It owns a path's state, its step, its reflection and its bridge."""

    system: System
    noise: NoiseSource

    @property
    def dt(self) -> float:
        return self.noise.dt / self.noise.hold

    @property
    @abstractmethod
    def mobility(self) -> float:
        """How far a unit of force moves the particle in one step."""

    @property
    @abstractmethod
    def diffusion(self) -> float:
        """The diffusion constant of the Brownian bridge between two steps, or 0 if it has none."""

    @abstractmethod
    def stepper(self, lower: Boundary, upper: Boundary) -> Stepper:
        """The compiled step, which turns back at either boundary that is a wall."""

    @abstractmethod
    def step_limits(self, slope: float) -> dict[str, float]:
        """The longest sound step for each of its time scales, where |f′| is ``slope``."""

    @abstractmethod
    def roughness(self, resolution: Resolution) -> Roughness:
        """The detail of a path between two steps, other than what the bridge fills in."""

    @abstractmethod
    def temperature(self, steps: float) -> float:
        """The most energy that the noise lends, on time scales of up to so many steps."""

    @abstractmethod
    def action_against(self, force: float) -> float:
        """A lower bound on the action of moving at all against a force."""

    @property
    def speed(self) -> float:
        """The typical speed at which the particle coasts, or 0 if it has no inertia."""
        return 0.0

    def drag(self, speed: float, steps: float) -> float:
        """The force that it takes to keep up a speed for so many steps."""
        return speed * self.noise.intensity(steps) / self.temperature(steps)

    def with_held_noise(self, hold: int) -> Self | None:
        """The same dynamics with no bridge, taking several steps on each sample, if it can."""
        return None

    def is_unstable(self, slopes: Floats) -> bool:
        """Whether a step overshoots so far that errors grow, at any of these values of f′."""
        return bool(np.any(self.mobility * slopes <= -2))

    def _compile(
        self,
        lower: Boundary,
        upper: Boundary,
        constants: list[float],
        *,
        thermal: bool,
        mirrors: bool,
    ) -> Stepper:
        force = self.system._for_kernels()
        walled = isinstance(lower, Wall) or isinstance(upper, Wall)
        function = block_function(thermal, walled, force)
        lower_wall = lower.position if isinstance(lower, Wall) else -math.inf
        upper_wall = upper.position if isinstance(upper, Wall) else math.inf
        settings = pack_settings(
            (lower_wall, upper_wall, float(mirrors)), force.parameters, constants
        )
        return Stepper(function, settings, self.dt, self.system._timed)


@dataclass(frozen=True)
class Overdamped(Dynamics):
    """dx/dt = f(x, t) + η(t), by Heun's method. The state of a path is its position alone."""

    @property
    def mobility(self) -> float:
        return self.dt

    @property
    def diffusion(self) -> float:
        return self.noise.white_intensity

    def stepper(self, lower: Boundary, upper: Boundary) -> Stepper:
        # A mirror gives white noise the law of a reflected path. Any other noise keeps its value
        # for the whole step, so it goes on pressing the particle against the wall.
        return self._compile(lower, upper, [self.dt], thermal=False, mirrors=self.diffusion > 0)

    def step_limits(self, slope: float) -> dict[str, float]:
        return {"the force's own time scale": COARSE / slope} if slope else {}

    def roughness(self, resolution: Resolution) -> Roughness:
        return resolution.roughness

    def temperature(self, steps: float) -> float:
        return self.noise.intensity(steps)

    def action_against(self, force: float) -> float:
        deviations = force / self.noise.deviation  # one sample of the noise must beat the force
        return deviations * deviations / 2

    def with_held_noise(self, hold: int) -> Self:
        return replace(self, noise=replace(self.noise, hold=hold, white_intensity=0.0))
