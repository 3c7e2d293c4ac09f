"""From triangle meshes to curved patches. Arrays only, in metres."""
