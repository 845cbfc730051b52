"""Files on the web, on PhysioNet and in S3, read through one cache."""
