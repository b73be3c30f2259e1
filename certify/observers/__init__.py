"""Each observer's step and its width recursion."""
