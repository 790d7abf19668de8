"""One driver for each part that a node can carry."""
