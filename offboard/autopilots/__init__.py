"""This package has one small adapter for each firmware and airframe. Nothing else knows which is flying."""
