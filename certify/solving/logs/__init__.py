"""Programs over a stretch of log."""
