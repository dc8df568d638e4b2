"""What each route does: stored things in, numerical packages applied, results out. No HTTP and no SQL."""
