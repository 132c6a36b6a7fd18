CREATE TABLE rejects (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    station TEXT NOT NULL,
    source TEXT NOT NULL,
    received REAL NOT NULL,
    origin TEXT NOT NULL,
    reason TEXT NOT NULL,
    content BLOB NOT NULL
);
CREATE INDEX rejects_by_source ON rejects (station, source, id);
