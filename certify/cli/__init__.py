"""The click commands, and what only they need: jobs, progress and exit codes."""
