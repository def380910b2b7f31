"""One snapshot of the show, and its views: MQTT, the web page, metrics and the log."""
