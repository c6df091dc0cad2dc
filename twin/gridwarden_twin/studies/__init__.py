"""What the twin works out from recorded load. The slow work goes through `process_pool`."""
