"""The air, the buses and their hardware, replayed through the real firmware and station."""
