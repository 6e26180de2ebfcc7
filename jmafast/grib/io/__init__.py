"""Where the octets are: files, compression and archives."""
