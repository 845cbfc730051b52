"""Writing a record from the frames that a client puts: live, or out of sight until it is finished."""
