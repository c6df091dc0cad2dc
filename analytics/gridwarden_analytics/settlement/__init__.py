"""Half-hourly settlement of sites with several meters (BSCP514, appendix 8.4)."""

from gridwarden_analytics.settlement.aggregate import Settlement, settle
from gridwarden_analytics.settlement.files import read_channel_files
from gridwarden_analytics.settlement.rule import parse_rule
from gridwarden_analytics.settlement.site import Channel, ComplexSite, Rule, Site

__all__ = [
    "Channel",
    "ComplexSite",
    "Rule",
    "Settlement",
    "Site",
    "parse_rule",
    "read_channel_files",
    "settle",
]
