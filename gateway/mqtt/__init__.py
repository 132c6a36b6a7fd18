"""What MQTT input and output share: the connection, the topics and the embedded broker."""
