"""The database, and everything that writes to it but calibrations and exclusions."""
