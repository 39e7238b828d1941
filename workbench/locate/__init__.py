"""The location methods and their uncertainty."""
