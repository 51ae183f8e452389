"""The stopping rule of the random walks, which are solved by power iteration."""

import logging

log = logging.getLogger(__name__)

MAX_STEPS = 3000


def tolerance(beta: float) -> float:
    """The relative move below which a vertex is at rest.

    A walk may forget as little as about beta of its error in a step, so this leaves an error near 1e-7 at worst.
    """
    return max(1e-7 * beta, 1e-13)


def warn_if_cut_short(steps: int) -> None:
    """Warn if a walk reached MAX_STEPS before it converged."""
    if steps >= MAX_STEPS:
        log.warning("A random walk had not settled after %d steps, so scores are approximate. Raise beta.", steps)
