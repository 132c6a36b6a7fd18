"""From raw records to minutes and roll-ups, by calling `processors`; and what each change invalidates."""
