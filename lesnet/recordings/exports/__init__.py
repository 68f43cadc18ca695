"""Recordings in delimited text, as headsets, spreadsheets and data frames write them."""
