"""Turn a few city buses into an air-pollution monitoring network."""
