"""Computes where cells lie and which lie under a box or a point, whatever the file format."""
