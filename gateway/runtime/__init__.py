"""Worker threads, their health, and the MQTT client."""
