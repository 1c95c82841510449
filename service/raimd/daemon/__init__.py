"""The live service: sources, workers, publisher, watchdog and recorder."""
