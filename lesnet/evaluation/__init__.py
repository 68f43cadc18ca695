"""Predictions in; metrics, intervals and tests out."""
