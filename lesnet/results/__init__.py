"""What the JSON files hold, as typed values. Their fields are the files' keys."""
