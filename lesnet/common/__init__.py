"""Small helpers that every part uses: errors, files, text, the cache and progress."""
