"""Files on the web, on PhysioNet and in S3, read through one cache.

A store (`web`, `s3`) says where a file is. `versions` learns which version it has, and `ranges` gives bytes
of that version from the `cache`. What is missing comes by a `reception`, which checks and resumes the
replies to each `request`, on a connection from the `pool`. Those last are imported when they are needed,
since they take longer to load than a cached record does to read.
"""
