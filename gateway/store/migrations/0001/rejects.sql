-- The newest refused input of each source. The digest is of origin and content, so a repeat only adds to times.
CREATE TABLE rejects (
    id INTEGER PRIMARY KEY,
    station TEXT NOT NULL,
    source TEXT NOT NULL,
    digest BLOB NOT NULL,
    received REAL NOT NULL,
    times INTEGER NOT NULL DEFAULT 1,
    size INTEGER NOT NULL,
    origin TEXT NOT NULL,
    reason TEXT NOT NULL,
    content BLOB NOT NULL,
    UNIQUE (station, source, digest)
);
CREATE INDEX rejects_by_source ON rejects (station, source, id);

-- How many distinct rejects each source has ever had, and the bytes of those still kept.
CREATE TABLE reject_totals (
    station TEXT NOT NULL,
    source TEXT NOT NULL,
    total INTEGER NOT NULL,
    bytes INTEGER NOT NULL,
    PRIMARY KEY (station, source)
) WITHOUT ROWID;

-- Live records that were read but could not be accepted. Unlike rejects they are kept whole, to be tried again.
CREATE TABLE parked_records (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    digest BLOB NOT NULL UNIQUE,
    station TEXT NOT NULL,
    source TEXT NOT NULL,
    layout BLOB NOT NULL,
    stamps BLOB NOT NULL,
    numbers BLOB NOT NULL,
    texts BLOB NOT NULL
);
