"""Marking inside picture generators: their tensors go in, and marked ones come out.

Nothing here imports PyTorch. docs/generators.md is the guide.
"""
