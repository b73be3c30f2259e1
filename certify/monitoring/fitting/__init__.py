"""The least noise that explains some logs."""
