"""From a factored head and its sensors to a lead field."""
