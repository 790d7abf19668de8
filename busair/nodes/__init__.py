"""What a computer does for nodes: flashing, updates, and the console over USB."""
