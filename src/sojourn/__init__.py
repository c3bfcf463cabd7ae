"""Sojourn: the reliability of repairable, aging, multistate systems."""
