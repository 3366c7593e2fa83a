"""What `evolve --preset best` finds, how fast, and why."""
