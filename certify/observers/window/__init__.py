"""The window observer. The gain observer is the window of one step."""
