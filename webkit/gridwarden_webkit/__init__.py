"""What the gateway's and the twin's HTTP servers share."""
