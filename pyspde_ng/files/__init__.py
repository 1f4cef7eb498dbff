"""Results as files that R opens."""
