"""Decodes packed values, with one module for each template of section 5."""
