"""Reads the bytes of a source from files, compressed streams and archives."""
