"""Who is asking: tokens, phones, the twin's keys and the audit log."""
