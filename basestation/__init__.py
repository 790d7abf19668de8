"""Ingest, storage, calibration, the API and the web page."""
