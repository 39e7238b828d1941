"""Tables of picks and of TEC, one file for each format."""
