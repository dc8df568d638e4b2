"""What each picture route does: read a basis or a result, and hand its arrays to `mortalis.pictures`."""
