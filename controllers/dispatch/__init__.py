"""Learning to dispatch: an environment whose step is a round of matching, and its policies."""
