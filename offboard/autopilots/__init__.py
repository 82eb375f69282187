"""One small adapter for each firmware and airframe. Nothing else knows which is flying."""
