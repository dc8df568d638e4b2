"""What each picture shows: read a basis or a result, and hand its arrays to `mortalis.pictures`."""
