"""What the command line does to a gateway from outside its process."""
