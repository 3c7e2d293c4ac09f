"""Cover a surface with other triangles."""
