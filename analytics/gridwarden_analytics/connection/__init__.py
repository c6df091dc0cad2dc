"""Connection studies: what may be installed behind a limit, and whether that beats reinforcing."""

from gridwarden_analytics.connection.charge import Charge, connection_charge
from gridwarden_analytics.connection.charge_study import ChargeStudy
from gridwarden_analytics.connection.comparison import Comparison, check_comparable, compare
from gridwarden_analytics.connection.comparison_study import ComparisonStudy, Ratings, Replayed
from gridwarden_analytics.connection.design import Assessment, assess_design
from gridwarden_analytics.connection.design_study import DesignStudy

__all__ = [
    "Assessment",
    "Charge",
    "ChargeStudy",
    "Comparison",
    "ComparisonStudy",
    "DesignStudy",
    "Ratings",
    "Replayed",
    "assess_design",
    "check_comparable",
    "compare",
    "connection_charge",
]
