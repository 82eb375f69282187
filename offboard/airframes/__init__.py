"""What each airframe does in its own way. Only `choice` names them."""
