"""The twin as a process: its worker, its folder, backups and retention."""
