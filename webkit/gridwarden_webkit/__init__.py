"""What all pages and both HTTP servers share."""
