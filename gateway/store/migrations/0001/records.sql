-- One row for each shape of record that a source has sent. Times are microseconds on the logger's clock.
CREATE TABLE layouts (
    id INTEGER PRIMARY KEY,
    station TEXT NOT NULL,
    source TEXT NOT NULL,
    definition TEXT NOT NULL,
    first INTEGER NOT NULL,
    last INTEGER NOT NULL,
    stored INTEGER NOT NULL DEFAULT 0,
    repeated INTEGER NOT NULL DEFAULT 0,
    conflicting INTEGER NOT NULL DEFAULT 0,
    arrived REAL NOT NULL DEFAULT 0,
    UNIQUE (station, source, definition)
);

-- Recent records, a row each. Rank orders those of one source that share a stamp, by arrival.
CREATE TABLE loose_records (
    layout INTEGER NOT NULL,
    time INTEGER NOT NULL,
    rank INTEGER NOT NULL,
    numbers BLOB NOT NULL,
    texts TEXT NOT NULL,
    PRIMARY KEY (layout, time, rank)
) WITHOUT ROWID;

-- Older and imported records, packed by column. A block never changes; blocks may overlap in time.
CREATE TABLE packed_records (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    layout INTEGER NOT NULL,
    first INTEGER NOT NULL,
    last INTEGER NOT NULL,
    data BLOB NOT NULL
);
CREATE INDEX packed_records_by_time ON packed_records (layout, last, first);
