-- Ranges that a task has yet to deal with; due is 0, or the time until which they are held back.
CREATE TABLE pending (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    task TEXT NOT NULL,
    station TEXT NOT NULL,
    start INTEGER NOT NULL,
    stop INTEGER NOT NULL,
    due REAL NOT NULL DEFAULT 0
);
CREATE INDEX pending_by_task ON pending (task, station, due);

-- Small JSON values: cursors, marks and the service's heartbeat. The station is '' for the gateway's own.
CREATE TABLE state (
    key TEXT NOT NULL,
    station TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (key, station)
) WITHOUT ROWID;

-- Rows computed from the records, packed by column in blocks of time.
CREATE TABLE derived (
    station TEXT NOT NULL,
    level TEXT NOT NULL,
    block INTEGER NOT NULL,
    data BLOB NOT NULL,
    PRIMARY KEY (station, level, block)
);

-- Promotions and alerts as the outputs are to tell them.
CREATE TABLE announcements (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    station TEXT NOT NULL,
    content TEXT NOT NULL
);
CREATE INDEX announcements_by_station ON announcements (station, id);
