"""`convert`: a record, or a part of it, as another kind of file."""
