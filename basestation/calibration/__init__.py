"""Fitting a sensor to a reference monitor, and judging the fit."""
