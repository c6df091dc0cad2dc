"""The response of one unit, from past events that each count as equally likely (D4, 3.2)."""

from dataclasses import dataclass
from statistics import fmean, pstdev

from gridwarden_analytics.errors import DataError
from gridwarden_analytics.series import rounded

MOST_RESPONSES = 100_000
# The report saw up to 6.
LARGEST_SHARE = 20


@dataclass(frozen=True)
class Responses:
    """Each is a share of the contracted response: 1 is exactly what was agreed."""

    shares: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 0 < len(self.shares) <= MOST_RESPONSES:
            raise DataError(f"from 1 to {MOST_RESPONSES:,} past responses are needed.")
        for share in self.shares:
            if not abs(share) <= LARGEST_SHARE:
                raise DataError(
                    f"a response of {share:g} times the contract is not credible. "
                    "Give shares, such as 0.85, and not kW or percentages."
                )

    @property
    def mean(self) -> float:
        return fmean(self.shares)

    @property
    def deviation(self) -> float:
        return pstdev(self.shares)

    @property
    def chance_of_none(self) -> float:
        return fmean(share <= 0 for share in self.shares)

    def clipped(self) -> "Responses":
        """The contract's view, in which neither more than was agreed nor a rise counts."""
        return Responses(tuple(min(max(share, 0.0), 1.0) for share in self.shares))

    def as_json(self) -> dict[str, float | None]:
        return {
            "events": len(self.shares),
            "mean": rounded(self.mean, 4),
            "deviation": rounded(self.deviation, 4),
            "chance_of_none": rounded(self.chance_of_none, 4),
        }
