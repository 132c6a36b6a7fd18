-- An acknowledgement names a fault by its kind, channel and data time (start to seen), and not by its row in episodes,
-- so that it still applies after the diagnosis has been computed again. created is on the host's clock.
CREATE TABLE acknowledgements (
    id INTEGER PRIMARY KEY,
    station TEXT NOT NULL,
    kind TEXT NOT NULL,
    channel TEXT,
    severity TEXT NOT NULL,
    start INTEGER NOT NULL,
    seen INTEGER NOT NULL,
    created INTEGER NOT NULL
);
CREATE INDEX acknowledgements_by_station ON acknowledgements (station, kind);

-- When people were last notified of a critical episode, on the host's clock.
CREATE TABLE reminders (
    episode INTEGER PRIMARY KEY,
    station TEXT NOT NULL,
    sent INTEGER NOT NULL
);

-- Notifications that only some recipients of a URL have accepted. delivered is a JSON list of those recipients' hashes.
CREATE TABLE partial_notifications (
    id INTEGER PRIMARY KEY,
    target INTEGER NOT NULL,
    tone TEXT NOT NULL,
    title TEXT NOT NULL,
    body TEXT NOT NULL,
    delivered TEXT NOT NULL,
    attempts INTEGER NOT NULL,
    attempted INTEGER NOT NULL
);
