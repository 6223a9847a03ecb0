"""A local gateway that records any agent, and replays a tape to fork it."""
