"""Searches. They only propose: nothing here is trusted."""
