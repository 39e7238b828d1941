"""From a catalogue id to files on disk."""
