"""Declarations and helpers that all kernels share."""
