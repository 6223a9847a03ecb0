"""The index of all the runs that a user has: a cache, to list, search and query them by."""
