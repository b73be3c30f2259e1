"""Results as text, reports and plots."""
