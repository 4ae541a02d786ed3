"""What gateways and PLCs send, turned into samples of a machine's channels."""
