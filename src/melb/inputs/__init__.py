"""Checks and repairs for what users type: options, names, and text in any encoding."""
