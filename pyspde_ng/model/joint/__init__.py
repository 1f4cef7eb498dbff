"""Several responses. Each has a `Model` of its own rows, and a `JointModel` ties those together."""
