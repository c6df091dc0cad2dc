"""Half-hourly settlement of sites with several meters (BSCP514, appendix 8.4)."""
