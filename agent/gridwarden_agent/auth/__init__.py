"""Who may use the gateway's own API: tokens and paired phones."""
