"""Who is asked for relief, how much, and until when; and who gets a shared headroom."""
