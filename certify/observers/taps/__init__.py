"""The taps observer, which serves every plant through its channel form."""
