CREATE TABLE flags (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    station TEXT NOT NULL,
    channel TEXT NOT NULL,
    start INTEGER NOT NULL,
    "end" INTEGER NOT NULL,
    reason TEXT NOT NULL,
    created INTEGER NOT NULL,
    withdrawn INTEGER
);
CREATE INDEX flags_by_end ON flags (station, "end");
