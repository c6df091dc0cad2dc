"""What a group of facilities delivers when it is called."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridwarden_analytics.capacity.study import Response
from gridwarden_analytics.series import Floats

# Together these bound the work of a study, whatever its size.
MOST_STATES = 20_000
MOST_STEPS = 1000


class Delivery(NamedTuple):
    """Each level that the group may deliver, with its probability."""

    mw: Floats
    probability: Floats

    def chance_of(self, at_least_mw: float) -> float:
        return float(self.probability[self.mw >= at_least_mw * (1 - 1e-9)].sum())


def firm(mw: float) -> Delivery:
    return Delivery(np.array([mw]), np.ones(1))


def deliveries(response: Response) -> Iterator[Delivery]:
    """Of the contracted facilities, and then with one spare more each time.

    With probability `coincidence` all deliver the same share. Otherwise they are independent.
    """
    one = _on_even_steps(response)
    independent = np.ones(1)
    for count in range(1, response.facilities + response.spare_facilities + 1):
        # Not by FFT: its noise would drown the rare shortfalls that decide the credit.
        independent = np.convolve(independent, one)
        if count >= response.facilities:
            mixed = (1 - response.coincidence) * independent
            mixed[::count] += response.coincidence * one
            yield Delivery(np.linspace(0, count * response.capacity_mw, len(mixed)), mixed)


def _on_even_steps(response: Response) -> Floats:
    """One facility, on the fewest even steps that hold its shares exactly.

    Where that takes too many, a share is split between its two neighbours, keeping the mean.
    """
    shares, probability = np.array(response.distribution, dtype=float).T
    most = min(MOST_STEPS, MOST_STATES // response.facilities)
    fits = (n for n in range(1, most) if np.allclose(shares * n, np.rint(shares * n), 0, 1e-9))
    steps = next(fits, most)
    places = np.round(shares * steps, 8)
    below = np.floor(places)
    one = np.zeros(steps + 1)
    np.add.at(one, below.astype(int), probability * (1 - (places - below)))
    np.add.at(one, np.ceil(places).astype(int), probability * (places - below))
    return one / float(one.sum())
