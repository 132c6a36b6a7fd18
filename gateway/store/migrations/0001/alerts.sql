-- Alert episodes, in data time. The station is '' for the gateway's own; stop is NULL while one lasts.
-- told is what subscribers last heard of it: 0 nothing, 1 that it was raised, 2 that it has ended.
CREATE TABLE episodes (
    id INTEGER PRIMARY KEY,
    station TEXT NOT NULL,
    kind TEXT NOT NULL,
    channel TEXT,
    severity TEXT NOT NULL,
    start INTEGER NOT NULL,
    raised INTEGER NOT NULL,
    stop INTEGER,
    message TEXT NOT NULL,
    cleared INTEGER,
    told INTEGER NOT NULL
);
CREATE INDEX episodes_by_station ON episodes (station, cleared);

-- For each station day that has ended: its summary, and the diagnosis as it stood at its end.
CREATE TABLE health_days (
    station TEXT NOT NULL,
    day INTEGER NOT NULL,
    summary BLOB NOT NULL,
    memory BLOB NOT NULL,
    PRIMARY KEY (station, day)
);

CREATE TABLE maintenance (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    station TEXT NOT NULL,
    start INTEGER NOT NULL,
    stop INTEGER NOT NULL,
    reason TEXT NOT NULL
);
CREATE INDEX maintenance_by_station ON maintenance (station, stop);

-- Notifications yet to be delivered. Target 0 is the log, and n the nth Apprise URL, which is never stored.
CREATE TABLE notifications (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    target INTEGER NOT NULL,
    tone TEXT NOT NULL,
    title TEXT NOT NULL,
    body TEXT NOT NULL
);
CREATE INDEX notifications_by_target ON notifications (target, id);
