"""`fetch`: a copy of a remote database, folder or record. It waits on a network, so it takes no worker."""
