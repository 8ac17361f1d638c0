"""Execution: chunk number -> parameters -> kernel -> outputs -> store."""
