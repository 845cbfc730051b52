"""`fir`: filter every signal of a record into another."""
