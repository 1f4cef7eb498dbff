"""Where the sites lie."""
