"""Input on its way into the store: live through `ingest`, files through `importer`, both by `accept`."""
