"""GRIB2, decoded as its templates read. The input must be valid.

`section5` is the whole section, whose octets count from 1. `data` is section 7 from octet 6.
"""
