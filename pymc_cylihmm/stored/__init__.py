"""The stored result: its format, its reader, and its checks."""
