"""Fixed steps that are each cut into equal parts, to see what the whole steps miss."""

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.stepping.clock import before
from nonlocal_sphere.stepping.fixed import FixedSteps
from nonlocal_sphere.stepping.noise import Noise
from nonlocal_sphere.stepping.ode import Ode, State
from nonlocal_sphere.stepping.schemes import Scheme


class DividedSteps(FixedSteps):
    """Steps of h/parts, along the path of noise that steps of h take. With noise, `parts` is a power of 2."""

    def __init__(self, ode: Ode, scheme: Scheme, h: float, parts: int, noise: Noise | None) -> None:
        super().__init__(ode, scheme, h / parts)
        self._whole, self._parts, self._path = h, parts, noise
        self._so_far = ode.rows()
        """What the noise has added since the whole step began."""

    def is_early(self, time: float) -> bool:
        """Whether this time is within the first whole step, so that `side_step` should go there at once."""
        return self._path is None and self.count == 0 and before(time, self._whole)

    def advance(self, observe: bool) -> None:
        if self._path is None:
            return super().advance(observe)
        later, kick = self._noise_over(self.h)
        self.aside(self.state, self.time, self.h, observe, kick, self.states[-1])
        self._accept(self.next_time())
        self._so_far = later if self.count % self._parts else self.ode.rows()

    def side_step(self, time: float) -> State:
        """The way to an early time is cut into parts too, or it would be the same at every step size."""
        if self._path:
            h = time - self.time
            return self._finite(self.aside(self.state, self.time, h, True, self._noise_over(h)[1]))
        if not self.is_early(time):
            return super().side_step(time)
        state, h = self.state, time / self._parts
        for part in range(self._parts):
            state = self._finite(self.aside(state, part * h, h))
        return state

    def _noise_over(self, h: float) -> tuple[Array, Array]:
        """The path so much later, and what it adds to the state until then."""
        assert self._path is not None
        step, part = divmod(self.count, self._parts)
        later = self._path.path(step, self._whole, (part + h / self.h) / self._parts)
        return later, self._path.applied(self._path.gain(self._so_far, later, h), self.state, self.time, h)
