"""Alert episodes: finding them in the records, and notifying the operator."""
