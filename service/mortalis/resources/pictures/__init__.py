"""What each picture route does: open its ids, and call the drawing of that name in `mortalis.library.pictures`."""
