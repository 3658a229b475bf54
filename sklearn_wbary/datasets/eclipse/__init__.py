"""Runs of Eclipse or OPM Flow, as they lie on disk."""
