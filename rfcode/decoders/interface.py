"""What a decoder is."""

from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

from rfcode.checks import Flags, Floats

if TYPE_CHECKING:  # `rfcode --help` reads the registry, and must not wait for SciPy
    from rfcode.numerics.dictionary import Dictionary


class Estimate(NamedTuple):
    """Coefficients, with what the decoder learned of each block on the way to them."""

    coefficients: Floats
    noise_std: Floats
    active: Floats
    """How many atoms the answer rests on."""
    settled: Flags | bool = True
    """False where the decoder itself doubts its answer."""
    evidence: Floats | None = None
    """The log odds of the answer against pure noise. By default it follows from the above."""


@runtime_checkable
class Decoder(Protocol):
    """Anything with a `solve` method. It may be called from several threads at once.

    A decoder that sets the attribute `needs_noise = True` always receives a `noise_std`: the
    caller's if there is one, otherwise an estimate.

    >>> class LeastNorm:
    ...     def solve(self, dictionary, observations, noise_std):
    ...         return observations @ dictionary.pseudo_inverse.T
    >>> rfcode.recover([[1, 1]], [2], LeastNorm()).coefficients
    array([1., 1.])
    """

    def solve(
        self, dictionary: "Dictionary", observations: Floats, noise_std: Floats | None
    ) -> Floats | Estimate:
        """Find sparse y with `observations` = y @ `dictionary.matrix`.T + noise.

        `observations` is (blocks, rows), with at least one block and no block of zeros.
        `noise_std` is (blocks,) and positive, or None. The result is (blocks, atoms).
        """
        ...
