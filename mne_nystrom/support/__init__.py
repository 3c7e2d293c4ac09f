"""Threads, memory, compilation and dense algebra; nothing here knows a head."""
