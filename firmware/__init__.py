"""What runs on the ESP32. It owns the record and upload formats."""
