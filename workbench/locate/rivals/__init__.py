"""The fits of what else may have stirred the lines than a nearby source."""
