"""The socket, its connections and the method table."""
