"""An OPC UA server's history."""
