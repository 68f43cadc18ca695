"""Who was recorded and where the files are: tables, folders, BIDS, downloads and simulation."""
