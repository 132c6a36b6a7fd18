"""Alert episodes: keeping them in step with the records, and telling the operator."""
