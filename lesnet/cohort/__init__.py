"""Who was recorded and where the files are: tables, BIDS, readers, downloads and simulation."""
