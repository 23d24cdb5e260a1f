"""Reading and writing points, by Modbus TCP and by MQTT."""
