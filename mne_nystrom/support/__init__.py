"""Threads, memory, compilation and wording; nothing here knows a head."""
