"""Who is asked for relief, how much, and until when; and who gets a shared headroom."""

from gridwarden_analytics.dispatch.choice import Ask, Candidate, Choice, choose
from gridwarden_analytics.dispatch.reliability import Reliability
from gridwarden_analytics.dispatch.sharing import last_in_first_off, pro_rata
from gridwarden_analytics.dispatch.stagger import stagger

__all__ = [
    "Ask",
    "Candidate",
    "Choice",
    "Reliability",
    "choose",
    "last_in_first_off",
    "pro_rata",
    "stagger",
]
