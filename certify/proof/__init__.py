"""The certificate, its format and the checker."""
