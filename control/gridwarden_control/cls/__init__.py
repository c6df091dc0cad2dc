"""The customer limitation scheme of EREC G100."""
