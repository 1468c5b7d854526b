"""Compiled loops over arrays. Call one only where the work is large: the first call loads LLVM."""

LOADING_SECONDS = 0.06
"""The nominal price of that. It is charged even if LLVM is loaded: earlier calls must change no choice."""
