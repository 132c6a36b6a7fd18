-- One row for each imported file and station. A file of several stations has the same id in all its rows.
-- first and last are microseconds on the logger's clock. withdrawn is the time of the withdrawal, or NULL.
CREATE TABLE imports (
    id INTEGER NOT NULL,
    station TEXT NOT NULL,
    source TEXT NOT NULL,
    file TEXT NOT NULL,
    time INTEGER NOT NULL,
    serial TEXT,
    first INTEGER,
    last INTEGER,
    stored INTEGER NOT NULL DEFAULT 0,
    repeated INTEGER NOT NULL DEFAULT 0,
    conflicting INTEGER NOT NULL DEFAULT 0,
    withdrawn INTEGER,
    PRIMARY KEY (id, station)
) WITHOUT ROWID;
CREATE INDEX imports_by_station ON imports (station, id);

-- Which records an imported file contained: their timestamps and ranks, and whether the file was the first to
-- bring each. import is NULL where a running source has sent a record that a file brought first.
CREATE TABLE record_origins (
    id INTEGER PRIMARY KEY,
    import INTEGER,
    layout INTEGER NOT NULL,
    first INTEGER NOT NULL,
    last INTEGER NOT NULL,
    repeated INTEGER NOT NULL,
    data BLOB NOT NULL
);
CREATE INDEX record_origins_by_time ON record_origins (layout, last, first);
CREATE INDEX record_origins_by_import ON record_origins (import);

-- Withdrawn records, in blocks like those of packed_records. They move back when they are restored.
CREATE TABLE withdrawn_records (
    id INTEGER PRIMARY KEY,
    layout INTEGER NOT NULL,
    first INTEGER NOT NULL,
    last INTEGER NOT NULL,
    data BLOB NOT NULL
);
CREATE INDEX withdrawn_records_by_time ON withdrawn_records (layout, last, first);

-- From now on, first, last and stored describe only the records that are not withdrawn.
ALTER TABLE layouts ADD COLUMN withdrawn INTEGER NOT NULL DEFAULT 0;
-- How often records have been withdrawn or restored. A cache of records is valid while this stays the same.
ALTER TABLE layouts ADD COLUMN revision INTEGER NOT NULL DEFAULT 0;
