"""Stand-ins for a station: its weather, its faults and its logger."""
