"""The embedded broker, and a station's dealings with any broker."""
