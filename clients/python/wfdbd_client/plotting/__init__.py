"""The pictures of `Record.plot`: `picture` reads what one shows, and `drawing` puts it on a figure."""
