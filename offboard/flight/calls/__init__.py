"""What a program asks of the vehicle beside its flying: payloads, parameters, messages and text."""
