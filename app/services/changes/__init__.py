"""Tell other systems what changed: the change feed, and webhooks."""
