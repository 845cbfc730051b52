"""Tables of samples: CSV and its relatives as devices and spreadsheets save them, and Parquet."""
